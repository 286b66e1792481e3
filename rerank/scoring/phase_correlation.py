"""Phase correlation: whether a query holds a reference's very waveform, at a given lag.

This is generalised cross-correlation (GCC) with a phase transform on the reference's side. Summed
over time, the query's whitened STFT times the reference's conjugate phases is the frequency
response of whatever lay between them. At the right lag its impulse response has a cluster of
peaks: the direct sound and the room's first echoes. At any other it is flat noise, however alike
the music is. The evidence is the log-likelihood ratio of such a cluster, in nats. Chance gives one
lag about 1, and rarely more than 6.

A lag is in half hops. The highest peak then places it to a sample.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.config.scoring import VerificationConfig
from rerank.profiles.phases import BIN_HZ, BINS
from rerank.profiles.spectra import HOP, RATE_HZ, Floats
from rerank.runtime.arrays import median
from rerank.scoring.phase_kernels import (
    DRIFTS_AT_ONCE,
    ECHO_POWER,
    SIGNS,
    TAPS,
    best_responses,
    cross_spectra,
    interleaved,
)
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S

Phases: TypeAlias = NDArray[np.uint8]  # as in `Profile.phases`

# Two clocks may differ. Over a span of 13 s each drift is tried, and longer audio is judged span by
# span. Within a piece of 1.1 s a drift of 130 ppm hardly matters, and more needs shorter pieces.
SPAN_HALF_HOPS, _PIECE_HALF_HOPS, _PIECE_DRIFT = 288, 24, 1.3e-4
_DRIFT_STEP_CYCLES = 0.25  # the phase between one drift and the next, at a span's ends
_OVERLAP_SAMPLES = 560  # two Hann windows this far apart share 1/e of the power that they could
NEARBY = np.arange(-1, 2)  # a lag may be out by one


class Correlations(NamedTuple):
    """For each of some lags: its log-likelihood ratio, exact offset, energy, and clock drift.

    The ratio levels off once a lag is beyond doubt. The energy does not: it tells repeats apart.
    """

    nats: Floats
    offsets_s: NDArray[np.float64]
    energies: Floats
    drifts: NDArray[np.float64]


class _Responses(NamedTuple):
    """For each lag in one span: its nats, highest tap, energy, and best drift."""

    nats: Floats
    taps: Floats
    energies: Floats
    drifts: Floats


class PhaseCorrelator:
    """Correlates one query's (half hops, 2 * BINS) whitened STFT with any reference's phases.

    A `max_drift` is the greatest relative difference between the two clocks that is searched.
    """

    def __init__(self, whitened: Floats, config: VerificationConfig) -> None:
        self._spectra, self._config = interleaved(whitened), config
        self._half_hops = range(len(whitened))

    @classmethod
    def of_phases(cls, phases: Phases, config: VerificationConfig) -> Self:
        """Take a passage of a reference for the query, to compare it with another reference."""
        return cls.of_frames(SIGNS[phases].reshape(len(phases), -1), config)

    @classmethod
    def of_frames(cls, spectra: Floats, config: VerificationConfig) -> Self:
        """Take spectra that are a whole hop apart. They can be tested at even lags."""
        whitened = np.zeros((2 * len(spectra), 2 * BINS), np.float32)
        whitened[::2] = spectra
        return cls(whitened, config)

    def correlate(
        self, phases: Phases, lags: NDArray[np.int64], max_drift: float, part: range | None = None
    ) -> Correlations:
        """Test these lags, on some half hops or on all. An offset is the strongest span's."""
        nats, taps, energies, drifts = np.stack(self._by_span(phases, lags, max_drift, part), 1)
        best = nats.argmax(axis=0), np.arange(len(lags))
        delays = (HOP // 2 - taps[best] * (HOP / TAPS)) % HOP - HOP // 2
        overlap = np.exp(-np.square(np.minimum(np.abs(delays), HOP // 4) / _OVERLAP_SAMPLES))
        return Correlations(
            total_nats(nats, self._config.chance_nats),
            lags * HALF_HOP_S + delays / RATE_HZ,
            energies.sum(axis=0) / overlap,
            drifts[best],
        )

    def nats(
        self, phases: Phases, lags: NDArray[np.int64], max_drift: float, part: range | None = None
    ) -> Floats:
        """Return just the nats that `correlate` would."""
        found = self._by_span(phases, lags, max_drift, part)
        return total_nats([each.nats for each in found], self._config.chance_nats)

    def block_scores(self, phases: Phases, lag: int, max_drift: float) -> NDArray[np.float64]:
        """Return what each block adds to the peaks of a verified lag."""
        parts = []
        for span in spans(self._half_hops):
            taps, is_peak = self._impulse_responses(phases, lag, span, max_drift)
            parts.append((taps[:, is_peak] @ taps[:, is_peak].sum(axis=0).conj()).real)
        return np.concatenate(parts)

    def _impulse_responses(
        self, phases: Phases, lag: int, span: range, max_drift: float
    ) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
        """Return the (blocks, BINS) response of each block, and their common peaks."""
        drift = self._responses(phases, np.array([lag]), span, max_drift).drifts
        edges = _edges(span, BLOCK_STRIDE)
        crossed = np.empty((len(edges) - 1, 2 * BINS), np.float32)
        cross_spectra(self._spectra, phases, lag, edges, crossed)
        times_s = np.arange(len(crossed))[:, None] * BLOCK_STRIDE * HALF_HOP_S
        steadied = (crossed[:, :BINS] + 1j * crossed[:, BINS:]) * _phase_ramps(drift, times_s)
        taps = np.fft.ifft(steadied, axis=1)
        return taps, are_echoes(taps.sum(axis=0))

    def _by_span(
        self, phases: Phases, lags: NDArray[np.int64], max_drift: float, part: range | None
    ) -> list[_Responses]:
        half_hops = self._half_hops if part is None else self._half_hops[part.start : part.stop]
        return [self._responses(phases, lags, span, max_drift) for span in spans(half_hops)]

    def _responses(
        self, phases: Phases, lags: NDArray[np.int64], span: range, max_drift: float
    ) -> _Responses:
        shorter = max(1.0, max_drift / _PIECE_DRIFT)
        piece = 2 * max(1, round(_PIECE_HALF_HOPS / shorter / 2))
        edges = _edges(span, piece)
        ramps, drifts = _ramp_table(len(edges) - 1, piece, max_drift)
        nats, taps, energies, best = best_responses(
            self._spectra, phases, lags, edges, ramps, len(drifts)
        )
        return _Responses(nats, taps, energies, drifts[best.astype(int)])


def are_echoes(response: NDArray[np.complexfloating]) -> NDArray[np.bool_]:
    """Return for each tap of an impulse response whether it stands out of the noise."""
    power = np.square(np.abs(response))
    return power > ECHO_POWER * median(power) / math.log(2)


def spans(half_hops: range) -> list[range]:
    """Divide half hops into as few spans as may be, of equal numbers of whole pieces."""
    pieces = math.ceil(len(half_hops) / _PIECE_HALF_HOPS)
    size = math.ceil(pieces / math.ceil(len(half_hops) / SPAN_HALF_HOPS)) * _PIECE_HALF_HOPS
    return [half_hops[first : first + size] for first in range(0, len(half_hops), size)]


def total_nats(by_span: Sequence[Floats] | Floats, chance_nats: float) -> Floats:
    """Sum each lag's nats over the spans: the best in full, and the others above chance."""
    if len(by_span) == 1:
        return by_span[0]
    nats = np.asarray(by_span)
    best, above_chance = nats.max(axis=0), np.maximum(nats - chance_nats, 0)
    return best + above_chance.sum(axis=0) - above_chance.max(axis=0)


def _edges(span: range, half_hops: int) -> NDArray[np.int64]:
    return np.array([*span[::half_hops], span.stop])


def _phase_ramps(
    drifts: NDArray[np.floating], times_s: NDArray[np.floating]
) -> NDArray[np.complex128]:
    """Return the factor for each bin that undoes a drift after this long."""
    return np.exp(2j * np.pi * drifts * times_s * BIN_HZ)


@functools.lru_cache(maxsize=256)
def _ramp_table(pieces: int, half_hops: int, max_drift: float) -> tuple[Floats, Floats]:
    """Return the `ramps` of `best_responses`, and the drifts that so many pieces tell apart."""
    piece_s = half_hops * HALF_HOP_S
    step = _DRIFT_STEP_CYCLES / (pieces * piece_s / 2 * BIN_HZ.mean())
    reach = round(max_drift / step) if pieces > 1 else 0
    drifts = (np.arange(-reach, reach + 1) * step).astype(np.float32)
    batches = np.resize(drifts, (-(-len(drifts) // DRIFTS_AT_ONCE), DRIFTS_AT_ONCE, 1))
    ramps = _phase_ramps(batches, np.array(piece_s)).swapaxes(1, 2)
    return np.stack([ramps.real, ramps.imag], axis=2).astype(np.float32, "C"), drifts
