"""The phase of a reference's STFT, quantised to 2 bits, and the query's STFT to correlate with it.

Two bits for each of 256 frequencies in each frame make 2.5 MB an hour. Phases alone are as white as
a signal can be, which places a lag to a sample. But a held note counts for no more than a click,
and so there are `partials` too.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles import partials
from rerank.profiles.spectra import RATE_HZ, WINDOW, Floats, Spectra, power_of
from rerank.runtime.arrays import median

# Every other bin from 900 to 3,650 Hz: what a small loudspeaker and a telephone both carry.
BINS = 256
_FIRST_BIN, _SPACING = 168, 2
SPANNED = slice(_FIRST_BIN, _FIRST_BIN + _SPACING * BINS)
"""Those bins of the STFT, and the ones between them."""
_KEPT = slice(SPANNED.start, SPANNED.stop, _SPACING)
BIN_HZ = np.arange(_KEPT.start, _KEPT.stop, _SPACING) * RATE_HZ / WINDOW
BYTES_PER_FRAME = 2 * BINS // 8
# Within a millisecond either way, a click has more than this times its frame's usual power.
_CLICK_TAPS, _CLICK_POWER = 2, np.float32(2)


def quantised(spectra: Spectra) -> NDArray[np.uint8]:
    """Return (frames, BYTES_PER_FRAME): the sign bits of the real parts, then of the imaginary."""
    kept = spectra[:, _KEPT]
    return np.packbits(np.hstack([kept.real < 0, kept.imag < 0]), axis=1)


def phasors(phases: NDArray[np.uint8]) -> Spectra:
    """Return the (frames, BINS) complex numbers of unit length that `quantised` stands for."""
    signs = np.float32(0.5**0.5) - np.float32(2**0.5) * np.unpackbits(phases, axis=1)
    return signs[:, :BINS] + np.complex64(1j) * signs[:, BINS:]


def query_spectra(whitened: Spectra) -> Floats:
    """Return (half hops, 2 * BINS) real and imaginary parts, from `partials.whitened`."""
    white = _without_clicks(whitened[:, _FIRST_BIN - partials.KEPT.start :: _SPACING])
    return np.hstack([white.real, white.imag])


def _without_clicks(white: Spectra) -> Spectra:
    """Level each frame in time. A click has the phases of any other, such as a drum machine's."""
    taps = np.fft.ifft(white, axis=1, norm="ortho").astype(np.complex64, copy=False)
    own = np.pad(power_of(taps), ((0, 0), (_CLICK_TAPS, _CLICK_TAPS)), "wrap")
    power = sum((own[:, at : at + BINS] for at in range(1, 2 * _CLICK_TAPS + 1)), own[:, :BINS])
    ceiling = _CLICK_POWER * median(power) + np.float32(1e-30)
    levelled = taps * np.sqrt(ceiling / np.maximum(power, ceiling))
    return np.fft.fft(levelled, axis=1, norm="ortho").astype(np.complex64, copy=False)
