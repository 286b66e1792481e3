"""The passages that two band profiles have in common.

The aligner is given their similarity by frame and offset, for the few offsets that the index
suggests. There a run keeps to one column. It may creep to the next, as a transfer from another tape
machine does, and it pays for each restart, so it keeps to one repeat of a loop.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.config.duplicates import DuplicatesConfig
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.scoring.local_alignment import MAX_WARP, Scoring, best_path
from rerank.scoring.near_duplicates import CONTEXT_FRAMES, Excerpt, phase_similarity

_NOTHING = -100.0  # the similarity beyond a track's ends, and between offsets that are not adjacent
_SCALE = 16  # of all scores, for the aligner's fixed point is made for greater ones
_SHARED_FRAMES = 8192  # offsets within this range share one reading of the second profile
_LOOK_AHEAD_FRAMES = 256


@dataclass(frozen=True)
class CommonPassage:
    """Consecutive frames of the first profile, their partners in the second, and their cosines."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    similarity: Floats


def common_passages(
    first: Profile,
    second: Profile,
    offsets: NDArray[np.int64],
    config: Config,
    within: range | None = None,
) -> list[CommonPassage]:
    """Return them in the first's order. `offsets` are the second's frames less the first's, rising.

    The first, or its frames `within` a range, is aligned a few minutes at a time, each with a look
    ahead, so memory is bounded.
    """
    whole, size = within or range(first.frames), config.duplicates.passage_frames
    rows, similarity = np.full(len(whole), -1), np.zeros(len(whole), np.float32)
    for start in range(0, len(whole), size):
        part = slice(start, start + size + _LOOK_AHEAD_FRAMES)
        matrix = band_similarity(first, second, whole[part], offsets)
        before = rows[start - 1] if start else -1
        path = _best_offsets(matrix, offsets, before, config.duplicates)
        if _add_waveform(matrix, path, first, second, whole[part], offsets, config):
            path = _best_offsets(matrix, offsets, before, config.duplicates)
        rows[part], similarity[part] = path, matrix[np.arange(len(path)), path]
    own = whole.start + np.flatnonzero(rows >= 0)
    partners = own + offsets[rows[rows >= 0]]
    breaks = np.flatnonzero((np.diff(own) > 1) | (np.abs(np.diff(partners) - 1) > MAX_WARP)) + 1
    parts = (np.split(each, breaks) for each in (own, partners, similarity[rows >= 0]))
    return [CommonPassage(*each) for each in zip(*parts, strict=True) if len(each[0])]


def band_similarity(
    first: Profile, second: Profile, frames: range, offsets: NDArray[np.int64]
) -> Floats:
    """Return the (frames, offsets) cosines of the first's frames with their partners."""
    matrix = np.full((len(offsets), len(frames)), _NOTHING, np.float32)
    one = _unit_features(first, frames)
    for group in _groups(offsets):
        lowest, highest = offsets[group[[0, -1]]]
        met = range(max(0, frames.start + lowest), min(second.frames, frames.stop + highest))
        other = _unit_features(second, met) if met else one[:0]
        for number in group:
            shift = frames.start + offsets[number] - met.start
            start, stop = max(0, -shift), min(len(one), len(other) - shift)
            if start < stop:
                matrix[number, start:stop] = np.vecdot(
                    one[start:stop], other[start + shift : stop + shift]
                )
    return matrix.T


def _groups(offsets: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    breaks = np.flatnonzero(np.diff((offsets - offsets[0]) // _SHARED_FRAMES)) + 1
    return iter(np.split(np.arange(len(offsets)), breaks))


def _unit_features(profile: Profile, frames: range) -> Floats:
    """Return (frames, BANDS) features, each at unit length, or at none in silence."""
    start = max(0, frames.start - CONTEXT_FRAMES)
    stop = min(profile.frames, frames.stop + CONTEXT_FRAMES)
    features = Excerpt(profile, np.arange(start, stop)).features()[frames.start - start :][
        : len(frames)
    ]
    return features / (np.linalg.norm(features, axis=1, keepdims=True) + np.float32(1e-2))


def _best_offsets(
    matrix: Floats, offsets: NDArray[np.int64], before: int, config: DuplicatesConfig
) -> NDArray[np.int64]:
    """Return each frame's number among the offsets, or -1. A run at `before` goes on for free."""
    gaps = np.where(np.diff(offsets, prepend=offsets[0]) > 1, MAX_WARP, 0)
    columns = np.arange(len(offsets)) + np.cumsum(gaps)
    spaced = np.full((len(matrix), columns[-1] + 1), _NOTHING, np.float32)
    spaced[:, columns] = np.minimum(matrix, config.ceiling)
    if before >= 0:
        spaced[0, columns[before]] += config.restart_cost
    scale = np.full(len(matrix), _SCALE, np.float32)
    costs = _SCALE * config.warp_cost, _SCALE * config.restart_cost
    path = np.full(len(matrix), -1)
    for run in best_path(spaced, Scoring(scale, -config.threshold * scale, 0, *costs)):
        if run.score > 0:
            path[run.rows] = np.searchsorted(columns, run.positions)
    return path


def _add_waveform(
    matrix: Floats,
    path: NDArray[np.int64],
    first: Profile,
    second: Profile,
    frames: range,
    offsets: NDArray[np.int64],
    config: Config,
) -> bool:
    """Raise the path's most used columns to their waveforms' similarity. Return if any was."""
    if first.phases is None or second.phases is None:
        return False
    used = np.bincount(path[path >= 0], minlength=len(offsets))
    numbers = np.argsort(-used, kind="stable")[
        : min(config.duplicates.verified_offsets, np.count_nonzero(used))
    ]
    for number in numbers:
        inside = np.flatnonzero(matrix[:, number] > _NOTHING)
        own = frames.start + inside
        found = phase_similarity(first.phases[own], second.phases[own + offsets[number]])
        found = np.minimum(config.duplicates.waveform_gain * found, 1)
        matrix[inside, number] = np.maximum(matrix[inside, number], found)
    return bool(len(numbers))
