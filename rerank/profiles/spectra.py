"""The short-time Fourier transform (STFT), and the bands that profiles are made of."""

import functools
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rerank.runtime.jit import kernel

Floats: TypeAlias = NDArray[np.float32]
Spectra: TypeAlias = NDArray[np.complex64]

RATE_HZ = 11_025
WINDOW = 2048
HOP = 1024
FRAME_S = HOP / RATE_HZ
SECOND_FRAMES = round(1 / FRAME_S)

# Bass survives noise best, and little above 4 kHz survives a telephone. Bands are one FFT bin wide,
# or 1.6% of their frequency where that is more; finer ones found no more tracks.
_LOWEST_HZ, _HIGHEST_HZ = 48, 4000
BAND_STEP = 0.016
_BIN_HZ = RATE_HZ / WINDOW
_BANDS_AT_ONCE = 32
_FFT_FRAMES = 64  # few enough for the transform's temporaries to stay in the processor's cache


def _centres() -> NDArray[np.float64]:
    centres = [round(_LOWEST_HZ / _BIN_HZ) * _BIN_HZ]
    while (following := centres[-1] + max(_BIN_HZ, BAND_STEP * centres[-1])) < _HIGHEST_HZ:
        centres.append(following)
    return np.array(centres)


BAND_HZ = _centres()
BAND_BINS = np.maximum(1, BAND_STEP * BAND_HZ / _BIN_HZ)
BANDS = len(BAND_HZ)


def short_time_spectra(
    samples: Floats, window: int, hop: int, *, centred: bool = True
) -> Iterator[Spectra]:
    """Yield the (frames, bins) STFT under a Hann window, a few frames at a time.

    Centred frame `t` lies on sample `t * hop`.
    """
    padded = np.pad(samples, window // 2) if centred else samples
    return spectra_of(sliding_window_view(padded, window)[::hop])


def spectra_of(frames: Floats) -> Iterator[Spectra]:
    """Yield the same of (frames, window) samples."""
    taper = np.hanning(frames.shape[1]).astype(np.float32)
    for start in range(0, len(frames), _FFT_FRAMES):
        spectra = np.fft.rfft(frames[start : start + _FFT_FRAMES] * taper, norm="forward")
        yield spectra.astype(np.complex64, copy=False)


def power_of(spectra: Spectra) -> Floats:
    """Return the squared magnitudes."""
    return _power(np.ascontiguousarray(spectra, np.complex64).ravel()).reshape(spectra.shape)


def power_spectra(samples: Floats, window: int, hop: int) -> Floats:
    """Return the (frames, bins) power of centred frames."""
    return np.concatenate(list(map(power_of, short_time_spectra(samples, window, hop))))


def band_energies(power: Floats, pitch: float = 1.0) -> Floats:
    """Return (frames, BANDS) energy per octave, in which pink noise is flat, pitch undone."""
    return np.hstack([power[:, bins] @ weights for bins, weights in _filter_bank(pitch)])


@functools.lru_cache(maxsize=256)
def _filter_bank(pitch: float) -> list[tuple[slice, Floats]]:
    """For a few bands at a time, the bins that they reach and their weights: most are 0."""
    centres = BAND_HZ * pitch / _BIN_HZ
    widths = np.maximum(1, BAND_STEP * centres)
    end = min(WINDOW // 2 + 1, round(1.02 * centres[-1]))
    bank = []
    for first in range(0, BANDS, _BANDS_AT_ONCE):
        some = slice(first, first + _BANDS_AT_ONCE)
        low, high = centres[first] - widths[first], (centres + widths)[some][-1]
        bins = slice(min(int(low), end), min(int(high) + 1, end))
        distances = np.abs(np.arange(bins.start, bins.stop)[:, None] - centres[some]) / widths[some]
        triangles = np.maximum(0, 1 - distances)
        weights = triangles * BAND_HZ[some] / np.maximum(triangles.sum(axis=0), 1)
        bank.append((bins, weights.astype(np.float32)))
    return bank


def transposed(values: Floats, pitch: float) -> Floats:
    """Return (frames, BANDS) values with a `pitch` undone, by interpolation between the bands.

    That costs far less than `band_energies` at the pitch, and lacks what lay beyond the bands.
    """
    if pitch == 1:
        return values
    return _interpolated(values, *_interpolation(pitch))


@functools.lru_cache(maxsize=256)
def _interpolation(pitch: float) -> tuple[NDArray[np.uint32], Floats]:
    """Return (2, BANDS): the bands to either side of each one's place, and their shares."""
    places = np.interp(BAND_HZ * pitch, BAND_HZ, np.arange(BANDS), left=-2, right=BANDS + 1)
    neighbours = np.floor(places).astype(np.int64) + np.array([[0], [1]])
    weights = (1 - np.abs(neighbours - places)) * (neighbours >= 0) * (neighbours < BANDS)
    return neighbours.clip(0, BANDS - 1).astype(np.uint32), weights.astype(np.float32)


def frames_at_tempo(count: int, tempo: float) -> NDArray[np.int64]:
    """Return which of a query's frames is nearest to each of a reference's, at this tempo."""
    return np.rint(np.arange(0, count - 0.5, 1 / tempo)).astype(int).clip(max=count - 1)


def mean_over_time(values: Floats, width: int) -> Floats:
    """Return the moving mean down each column, over `width` rows or as many as there are."""
    means = np.empty(values.shape, np.float32)
    _moving_mean(np.ascontiguousarray(values, np.float32), width // 2, means)
    return means


def mean_over_bands(values: Floats, width: int) -> Floats:
    """Return the moving mean along each row."""
    return mean_over_time(values.T, width).T


@kernel
def _power(spectrum: Spectra) -> Floats:
    power = np.empty(len(spectrum), np.float32)
    for at in range(len(spectrum)):
        power[at] = spectrum[at].real * spectrum[at].real + spectrum[at].imag * spectrum[at].imag
    return power


@kernel
def _interpolated(values: Floats, neighbours: NDArray[np.uint32], weights: Floats) -> Floats:
    found = np.empty((len(values), BANDS), np.float32)
    for frame in range(len(values)):
        for band in range(BANDS):
            lower, upper = values[frame, neighbours[0, band]], values[frame, neighbours[1, band]]
            found[frame, band] = lower * weights[0, band] + upper * weights[1, band]
    return found


@kernel
def _moving_mean(values: Floats, reach: int, means: Floats) -> None:
    rows, columns = values.shape
    totals = np.zeros(columns)
    for row in range(-reach, rows):
        if row + reach < rows:
            for column in range(columns):
                totals[column] += values[row + reach, column]
        if row - reach > 0:
            for column in range(columns):
                totals[column] -= values[row - reach - 1, column]
        if row >= 0:
            share = 1 / (min(rows, row + reach + 1) - max(0, row - reach))
            for column in range(columns):
                means[row, column] = totals[column] * share
