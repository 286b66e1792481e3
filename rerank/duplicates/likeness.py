"""How alike two band profiles are, frame by frame, when one is laid on the other at some offsets.

An offset is the second's frame less the first's. Each function takes a block of the first's frames,
and reads only what that block meets: dense frames are far larger than a profile.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.sketch import BINS
from rerank.profiles.spectra import BANDS, Floats, Spectra, mean_over_time

_SMOOTHED_FRAMES = 3  # two files' frames may lie half a frame apart
_HELD_FRAMES = 21  # a tone that merely holds for this long says nothing of the recording
_SHARED_FRAMES = 8192  # offsets within this range share one reading of the second profile
# Above chance, a remaster's phases agree by 0.25 to 0.4, and those of one stem of many by 0.05.
_WAVEFORM_SCALE, _LATER_FRAMES = 2.5, 3


def band_likeness(
    first: Profile, second: Profile, offsets: NDArray[np.int64], block: range
) -> Floats:
    """Return (offsets, frames) cosines, with minus infinity beyond either end of the second.

    `offsets` must ascend.
    """
    likeness = np.full((len(offsets), len(block)), -np.inf, np.float32)
    one = _features(first, block)
    groups = (offsets - offsets[0]) // _SHARED_FRAMES
    for rows in np.split(np.arange(len(offsets)), np.flatnonzero(np.diff(groups)) + 1):
        lowest, highest = offsets[rows[[0, -1]]]
        met = range(max(0, block.start + lowest), min(second.frames, block.stop + highest))
        if not met:
            continue
        other = _features(second, met)
        for row in rows:
            shift = block.start + offsets[row] - met.start
            start, end = max(0, -shift), min(len(one), len(other) - shift)
            if start < end:
                partners = other[start + shift : end + shift]
                likeness[row, start:end] = np.vecdot(one[start:end], partners)
    return likeness


def waveform_likeness(one: NDArray[np.uint8], other: NDArray[np.uint8]) -> Floats:
    """Return how well two sketches of equal length agree in each frame, on the bands' scale.

    Silence, and a pure tone's leakage, agree just as well a moment later, and so count for nothing.
    """
    here, there = _phases(one), _phases(other).conj()
    now, later = (
        np.abs(np.fft.fft(here * each, 2 * BINS)).max(axis=1) / (2 * BINS)
        for each in (there, np.roll(there, _LATER_FRAMES, axis=0))
    )
    return np.minimum(_WAVEFORM_SCALE * (now - later), 1)


def _features(profile: Profile, frames: range) -> Floats:
    """Return (frames, BANDS) weights, each frame at unit length, or at none in silence."""
    reach = _SMOOTHED_FRAMES // 2 + _HELD_FRAMES // 2
    weights, own = profile.dense_around(frames, reach, BANDS)
    weights = mean_over_time(weights, _SMOOTHED_FRAMES)
    weights -= mean_over_time(weights, _HELD_FRAMES)
    weights = weights[own]
    return weights / (np.linalg.norm(weights, axis=1, keepdims=True) + np.float32(1e-2))


def _phases(signs: NDArray[np.uint8]) -> Spectra:
    parts = 1 - 2 * np.unpackbits(signs, axis=1).astype(np.float32)
    return (parts[:, :BINS] + 1j * parts[:, BINS:]).astype(np.complex64, copy=False)
