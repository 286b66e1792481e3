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
WEIGHTS = np.repeat(np.array([0, 0, 1, 2, 3, 4, 5, 6], np.uint16), _PHASES)
"""What each value of those six bits counts for without its phase: about the log of its height."""
# A query's heights are likewise logs, of 1 plus its power over so many times the level around.
_QUERY_KNEE, _QUERY_CEILING = 3, 2
_QUERY_LEVEL_HALF_HOPS, _QUERY_LEVEL_BINS, _QUERY_MEAN_BINS = 11, 21, 61
_QUERY_TILT = (BIN_HZ / 1000) ** np.float32(0.25)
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


def as_peaks(profile: Profile) -> Profile:
    """Return its partials without their phases, as a profile whose rows are bins."""
    assert profile.partials is not None
    stored = profile.partials.ravel()
    peaks = stored >> VALUE_BITS << WEIGHT_BITS | WEIGHTS[stored % len(VALUES)]
    return Profile.of_counts("bands", peaks, np.full(profile.frames, PER_FRAME))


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
    return _features(power, _QUERY_LEVEL_HALF_HOPS, _QUERY_HELD)


def index_features(power: Floats) -> Floats:
    """Return the same for the index, of spectra a frame apart. More of a held note is kept."""
    return _features(power, _QUERY_LEVEL_HALF_HOPS // 2, _INDEX_HELD)


def _features(power: Floats, level_rows: int, held: tuple[int, float]) -> Floats:
    power = power[:, KEPT] + (np.float32(1e-8) * power.mean() + _TINY)
    level = mean_over_bands(mean_over_time(np.log(power), level_rows), _QUERY_LEVEL_BINS)
    heights = np.minimum(np.log(1 + power / (_QUERY_KNEE * np.exp(level))), _QUERY_CEILING)
    heights -= mean_over_bands(heights, _QUERY_MEAN_BINS)
    heights -= held[1] * mean_over_time(heights, held[0])
    heights *= _QUERY_TILT
    heights /= np.linalg.norm(heights, axis=1, keepdims=True) + np.float32(1e-2)
    return heights.astype(np.float32, copy=False)
