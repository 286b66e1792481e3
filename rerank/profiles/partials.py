"""The strongest partials in a reference's STFT, and the query's features to compare with them.

A piano's note fills a few bins, which `phases` weighs no more than the empty ones between them. So
each frame also keeps the few bins that stand highest above their surroundings, each with its height
and its phase. That makes 1.9 MB an hour.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import (
    RATE_HZ,
    WINDOW,
    Floats,
    Spectra,
    mean_over_bands,
    mean_over_time,
    power_of,
)
from rerank.runtime.jit import kernel

Partials: TypeAlias = NDArray[np.uint16]
"""(frames, PER_FRAME), each `bin << 6 | height << 3 | phase`."""

KEPT = slice(72, 680)  # every bin from 390 to 3,660 Hz
BINS = KEPT.stop - KEPT.start
BIN_HZ = (np.arange(KEPT.start, KEPT.stop) * RATE_HZ / WINDOW).astype(np.float32)
PER_FRAME = 24

VALUE_BITS, _PHASE_BITS = 6, 3
_PHASES, _HEIGHT_STEP = 1 << _PHASE_BITS, 1.41
# A height is a magnitude over the mean of those around it. The first is that of silence.
_HEIGHTS = np.array([0, *1.5 * _HEIGHT_STEP ** np.arange(7)], np.float32)
VALUES = np.outer(_HEIGHTS, np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)).ravel()
"""The complex number that each value of a partial's last six bits stands for."""

_LEVEL_FRAMES, _LEVEL_BINS = 21, 121
_PEAK_WEIGHTS = np.repeat(np.array([0, 0, 1, 2, 3, 5, 7, 10], np.uint16), _PHASES)  # by height
_HIGHER_WEIGHT = 5
_QUERY_BINS, _QUERY_LEVEL_HALF_HOPS, _QUERY_CEILING = 21, 11, 8
_INDEX_CEILING = 12
# So much of the moving mean is taken off: over so many rows, this share.
_QUERY_HELD, _INDEX_HELD = (21, 0.8), (31, 0.7)
_TINY = np.float32(1e-30)


def strongest(spectra: Spectra) -> Partials:
    """Return the partials of a reference's (frames, BINS) STFT."""
    magnitudes = np.abs(spectra) * BIN_HZ  # tilted, so that the bass does not set the level
    level = np.maximum(mean_over_bands(mean_over_time(magnitudes, _LEVEL_FRAMES), _LEVEL_BINS), 0)
    heights = magnitudes / (level + np.float32(1e-2) * magnitudes.mean() + _TINY)
    bins = np.sort(np.argpartition(-heights, PER_FRAME, axis=1)[:, :PER_FRAME], axis=1)
    edges = _HEIGHTS[1:] / np.sqrt(_HEIGHT_STEP)
    steps = np.searchsorted(edges, np.take_along_axis(heights, bins, axis=1))
    turns = np.angle(np.take_along_axis(spectra, bins, axis=1)) / (2 * np.pi)
    phases = np.rint(turns * _PHASES).astype(int) % _PHASES
    return (bins << VALUE_BITS | steps << _PHASE_BITS | phases).astype(np.uint16)


def as_peaks(profile: Profile, *, higher: bool = False) -> Profile:
    """Return its partials without their phases, as a profile whose rows are bins.

    The `higher` half of them finds a lag in a sweep as well as all do.
    """
    assert profile.partials is not None
    least = _HIGHER_WEIGHT if higher else 1
    return Profile("bands", *_peaks(profile.partials, _PEAK_WEIGHTS * (least <= _PEAK_WEIGHTS)))


def whitened(spectra: Spectra) -> Spectra:
    """Return the (half hops, BINS) part of a query's STFT, weighted.

    A matched filter weighs each point by the inverse of the noise there, so a voice's harmonics and
    syllables count for little. Across the spectrum the weights only level, since the music's own
    colour is not known.
    """
    spectra = spectra[:, KEPT]
    power = power_of(spectra)
    near = mean_over_bands(power, 3) + mean_over_bands(mean_over_time(power, 5), 21)
    near = np.maximum(near, np.float32(1e-8) * power.mean() + _TINY)
    usual = np.exp(mean_over_bands(mean_over_time(np.log(near), 41), 41))
    return np.ascontiguousarray(spectra * (np.sqrt(usual) / (near + np.float32(0.3) * usual)))


def query_features(power: Floats) -> Floats:
    """Return (half hops, BINS) unit vectors of what stands out from nearby bins and moments."""
    return _features(power, _QUERY_LEVEL_HALF_HOPS, _QUERY_CEILING, _QUERY_HELD)


def index_features(power: Floats) -> Floats:
    """Return the same for the index, of spectra a frame apart. More of a held note is kept."""
    return _features(power, _QUERY_LEVEL_HALF_HOPS // 2, _INDEX_CEILING, _INDEX_HELD)


def _features(power: Floats, level_rows: int, ceiling: float, held: tuple[int, float]) -> Floats:
    power = power[:, KEPT] + (np.float32(1e-8) * power.mean() + _TINY)
    level = mean_over_bands(mean_over_time(np.log(power), level_rows), _QUERY_BINS)
    heights = np.minimum(power / np.exp(level), ceiling)
    heights -= mean_over_bands(heights, _QUERY_BINS)
    heights -= held[1] * mean_over_time(heights, held[0])
    heights /= np.linalg.norm(heights, axis=1, keepdims=True) + np.float32(1e-2)
    return heights.astype(np.float32, copy=False)


@kernel
def _peaks(
    partials: Partials, weights: NDArray[np.uint16]
) -> tuple[NDArray[np.uint16], NDArray[np.int32]]:
    peaks, starts, count = (
        np.empty(partials.size, np.uint16),
        np.zeros(len(partials) + 1, np.int32),
        0,
    )
    for frame in range(len(partials)):
        for at in range(PER_FRAME):
            partial = partials[frame, at]
            weight = weights[np.uint64(partial & (1 << VALUE_BITS) - 1)]
            peaks[np.uint64(count)] = partial >> VALUE_BITS << WEIGHT_BITS | weight
            count += weight > 0
        starts[frame + 1] = count
    return peaks[:count], starts
