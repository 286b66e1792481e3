"""The passages that two band profiles have in common.

Each frame of the first is either unexplained or lies at one of some given offsets in the second.
The best such path is found by dynamic programming. It may creep to the next offset, as a transfer
from another tape machine does, and it pays for each jump, so it keeps to one repeat of a loop.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.sketch import BINS
from rerank.profiles.spectra import BANDS, Floats, Spectra, mean_over_time
from rerank.runtime.jit import kernel

_SMOOTHED_FRAMES = 3  # two files' frames may lie half a frame apart
_HELD_FRAMES = 21  # a tone that merely holds for this long says nothing of the recording
_BAR = 0.45  # a frame adds as much to a path as its likeness exceeds this
_ENOUGH = 0.75  # more gains nothing, or the path would leap to whichever repeat is a little closer
_JUMP_COST, _CREEP_COST = 4.0, 0.3
# Above chance, a remaster's phases agree by 0.25 to 0.4, and those of one stem of many by 0.05.
_WAVEFORM_SCALE, _WAVEFORM_OFFSETS, _LATER_FRAMES = 2.5, 3, 3
_STAY, _FROM_BELOW, _FROM_ABOVE, _JUMP = 0, 1, 2, 3


@dataclass(frozen=True)
class Run:
    """Consecutive frames of the first profile, their partners in the second, and how alike."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    likeness: Floats


def common_runs(first: Profile, second: Profile, offsets: NDArray[np.int64]) -> list[Run]:
    """In the first's order. `offsets` are the second's frames less the first's, ascending."""
    likeness = _band_likeness(_features(first), _features(second), offsets)
    path = _path(likeness, offsets)
    if first.sketch is not None and second.sketch is not None:
        # A new mix changes the bands far more than it does the waveform of the parts that stay.
        used = np.bincount(path[path >= 0], minlength=len(offsets))
        for n in np.argsort(-used, kind="stable")[: min(_WAVEFORM_OFFSETS, np.count_nonzero(used))]:
            inside = np.flatnonzero(np.isfinite(likeness[n]))
            by_waveform = _waveform_likeness(
                first.sketch[inside], second.sketch[inside + offsets[n]]
            )
            likeness[n, inside] = np.maximum(likeness[n, inside], by_waveform)
        path = _path(likeness, offsets)
    frames = np.flatnonzero(path >= 0)
    partners = frames + offsets[path[frames]]
    breaks = np.flatnonzero((np.diff(frames) > 1) | (np.abs(np.diff(partners) - 1) > 1)) + 1
    return [
        Run(here, there, likeness[path[here], here])
        for here, there in zip(np.split(frames, breaks), np.split(partners, breaks), strict=True)
        if len(here)
    ]


def _features(profile: Profile) -> Floats:
    """(frames, BANDS), each frame at unit length, or at none in silence."""
    weights = mean_over_time(profile.dense(BANDS), _SMOOTHED_FRAMES)
    weights -= mean_over_time(weights, _HELD_FRAMES)
    return weights / (np.linalg.norm(weights, axis=1, keepdims=True) + np.float32(1e-2))


def _band_likeness(one: Floats, other: Floats, offsets: NDArray[np.int64]) -> Floats:
    """(offsets, frames of `one`) cosines; minus infinity beyond either end of the other."""
    likeness = np.full((len(offsets), len(one)), -np.inf, np.float32)
    for row, offset in zip(likeness, offsets, strict=True):
        start, end = max(0, -offset), min(len(one), len(other) - offset)
        if start < end:
            row[start:end] = np.vecdot(one[start:end], other[start + offset : end + offset])
    return likeness


def _waveform_likeness(one: NDArray[np.uint8], other: NDArray[np.uint8]) -> Floats:
    """Of two sketches frame by frame, on the scale of the bands' likeness.

    Silence, and a pure tone's leakage, agree just as well a moment later, and so count for nothing.
    """
    here, there = _phases(one), _phases(other).conj()
    now, later = (
        np.abs(np.fft.fft(here * each, 2 * BINS)).max(axis=1) / (2 * BINS)
        for each in (there, np.roll(there, _LATER_FRAMES, axis=0))
    )
    return np.minimum(_WAVEFORM_SCALE * (now - later), 1)


def _phases(signs: NDArray[np.uint8]) -> Spectra:
    parts = 1 - 2 * np.unpackbits(signs, axis=1).astype(np.float32)
    return (parts[:, :BINS] + 1j * parts[:, BINS:]).astype(np.complex64, copy=False)


def _path(likeness: Floats, offsets: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each frame's place among the offsets, or -1 where it is unexplained."""
    path = np.empty(likeness.shape[1], np.int64)
    _best_path(likeness, offsets, np.empty(likeness.shape[::-1], np.uint8), path)
    return path


@kernel
def _best_path(
    likeness: Floats, offsets: NDArray[np.int64], moves: NDArray[np.uint8], path: NDArray[np.int64]
) -> None:
    count, frames = likeness.shape
    totals, before = np.full(count, -np.inf), np.full(count, -np.inf)
    best = 0.0
    for frame in range(frames):
        totals, before = before, totals
        fresh = best - _JUMP_COST
        path[frame] = -1  # for now: where the best path up to this frame ends
        for n in range(count):
            total, move = before[n], _STAY
            if n > 0 and offsets[n] - offsets[n - 1] == 1 and before[n - 1] - _CREEP_COST > total:
                total, move = before[n - 1] - _CREEP_COST, _FROM_BELOW
            is_next = n + 1 < count and offsets[n + 1] - offsets[n] == 1
            if is_next and before[n + 1] - _CREEP_COST > total:
                total, move = before[n + 1] - _CREEP_COST, _FROM_ABOVE
            if fresh > total:
                total, move = fresh, _JUMP
            totals[n], moves[frame, n] = total + min(likeness[n, frame], _ENOUGH) - _BAR, move
            if totals[n] > best:
                best, path[frame] = totals[n], n
    n = -1
    for frame in range(frames - 1, -1, -1):
        if n < 0:
            n = path[frame]
        path[frame] = n
        if n >= 0:
            move = moves[frame, n]
            n = -1 if move == _JUMP else n - (move == _FROM_BELOW) + (move == _FROM_ABOVE)
