"""Whether two tracks are the same throughout, one is inside the other, or they share a passage."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.duplicates.groups import Passage, Relation
from rerank.duplicates.passages import Run, common_runs
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S

# Opus at 16 kb/s keeps 0.76 or more. Tracks that are built on the same loops reach 0.65.
_LEAST_LIKENESS = 0.7
_LEAST_S: dict[Relation, float] = {"same": 2, "inside": 5, "shared": 10}
# What may be left unexplained of a track that counts as whole: a fade, or a click at either end.
_SLACK_S, _SLACK_SHARE, _MOST_SLACK_SHARE = 2.0, 0.03, 0.25
_QUIET = 0.03  # 30 dB under the track's loud seconds, where a transcode keeps little
_STEP_FRAMES = 3  # a smaller change of offset is no cut


@dataclass(frozen=True)
class Finding:
    relation: Relation
    passages: tuple[Passage, ...]


def audible(profile: Profile) -> NDArray[np.bool_]:
    """For each frame."""
    if not len(levels := profile.loudness):
        return np.zeros(profile.frames, bool)
    seconds = (np.arange(profile.frames) * FRAME_S).astype(int)
    return levels.take(seconds, mode="clip") > _QUIET * np.quantile(levels, 0.95)


def relate(first: Profile, second: Profile, offsets: NDArray[np.int64]) -> Finding | None:
    """The first is the one with less sound. None if they have too little in common."""
    if not (runs := common_runs(first, second, offsets)):
        return None
    heard = audible(first)
    relation: Relation = "shared"
    if _is_whole(heard, [run.first for run in runs]) and _likeness(runs) >= _LEAST_LIKENESS:
        is_same = _is_whole(audible(second), [run.second for run in runs]) and _is_uncut(runs)
        relation = "same" if is_same else "inside"
    else:
        runs = [run for run in runs if _likeness([run]) >= _LEAST_LIKENESS]
    if not any(heard[run.first].sum() * FRAME_S >= _LEAST_S[relation] for run in runs):
        return None
    return Finding(relation, tuple(map(_passage, runs)))


def whole(profile: Profile) -> Finding:
    """Of two files with the same bytes."""
    frames = np.arange(profile.frames)
    return Finding("same", (_passage(Run(frames, frames, np.ones(len(frames), np.float32))),))


def seconds_of(frame: int) -> float:
    return round(float(frame) * FRAME_S, 1)


def _likeness(runs: list[Run]) -> float:
    return float(np.hstack([run.likeness for run in runs]).mean())


def _is_whole(heard: NDArray[np.bool_], explained: list[NDArray[np.int64]]) -> bool:
    total_s, left_s = heard.sum() * FRAME_S, np.delete(heard, np.hstack(explained)).sum() * FRAME_S
    return bool(left_s <= min(_SLACK_S + _SLACK_SHARE * total_s, _MOST_SLACK_SHARE * total_s))


def _is_uncut(runs: list[Run]) -> bool:
    return all(
        abs((after.second[0] - run.second[-1]) - (after.first[0] - run.first[-1])) <= _STEP_FRAMES
        for run, after in itertools.pairwise(runs)
    )


def _passage(run: Run) -> Passage:
    return Passage(*map(seconds_of, (run.first[0], run.first[-1], run.second[0], run.second[-1])))
