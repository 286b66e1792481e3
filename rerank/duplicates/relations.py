"""Whether two tracks are the same throughout, one is inside the other, or they share a passage."""

import itertools
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.config.duplicates import DuplicatesConfig
from rerank.duplicates.passages import CommonPassage
from rerank.duplicates.results import More, Passage, Relation
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S


@dataclass(frozen=True)
class Finding:
    """What a pair of tracks has in common."""

    relation: Relation
    passages: tuple[Passage, ...]
    more: More | None = None
    is_turned: bool = False
    """Whether it is the second that is inside the first."""
    is_checked: bool = False
    """Whether every frame of the one that is inside was found in the other."""

    def turned(self) -> "Finding":
        """Return it with the second track's times first."""
        swapped = (astuple(each)[2:] + astuple(each)[:2] for each in self.passages)
        return replace(self, passages=tuple(itertools.starmap(Passage, swapped)), is_turned=False)


def audible(profile: Profile, config: DuplicatesConfig) -> NDArray[np.bool_]:
    """Return for each frame whether its second counts. A pause between two words or beats does."""
    if not len(levels := profile.loudness):
        return np.zeros(profile.frames, bool)
    seconds = (np.arange(profile.frames) * FRAME_S).astype(int)
    return levels.take(seconds, mode="clip") > 10 ** (-config.silence_db / 20) * np.quantile(
        levels, 0.95
    )


def relate(
    first: Profile, second: Profile, passages: list[CommonPassage], config: Config
) -> Finding | None:
    """Return what two tracks share in these passages; None if too little. The first has less sound.

    Profiles alone cannot tell a copy from a version: see `versions`.
    """
    own = config.duplicates
    relation: Relation
    if is_whole(first, [each.first for each in passages], own) and _are_alike(passages, own):
        is_same = is_whole(second, [each.second for each in passages], own) and _is_uncut(
            passages, own
        )
        relation, least_s = ("same", own.min_same_s) if is_same else ("inside", own.min_inside_s)
    else:
        relation, least_s = "shared", own.min_shared_s
        passages = [each for each in passages if _are_alike([each], own)]
    is_audible = audible(first, own)
    if not any(is_audible[each.first].sum() * FRAME_S >= least_s for each in passages):
        return None
    return Finding(relation, tuple(_in_seconds(each.first, each.second) for each in passages))


def identical(profile: Profile) -> Finding:
    """Return the finding for two files with the same bytes."""
    frames = np.arange(profile.frames)
    return Finding("same", (_in_seconds(frames, frames),))


def seconds_of(frame: int) -> float:
    return round(float(frame) * FRAME_S, 1)


def _are_alike(passages: list[CommonPassage], config: DuplicatesConfig) -> bool:
    return bool(np.hstack([each.similarity for each in passages]).mean() >= config.min_similarity)


def is_whole(
    profile: Profile, explained: list[NDArray[np.int64]], config: DuplicatesConfig
) -> bool:
    """Return whether these frames are nearly all that can be heard of a track."""
    is_audible = audible(profile, config)
    total_s = is_audible.sum() * FRAME_S
    left_s = np.delete(is_audible, np.hstack(explained)).sum() * FRAME_S
    slack_s = min(config.slack_s + config.slack_share * total_s, config.max_slack_share * total_s)
    return bool(left_s <= slack_s)


def _is_uncut(passages: list[CommonPassage], config: DuplicatesConfig) -> bool:
    steps = (
        (later.second[0] - later.first[0]) - (earlier.second[-1] - earlier.first[-1])
        for earlier, later in itertools.pairwise(passages)
    )
    return all(abs(step) <= config.max_step_frames for step in steps)


def _in_seconds(first: NDArray[np.int64], second: NDArray[np.int64]) -> Passage:
    return Passage(*map(seconds_of, (first[0], first[-1], second[0], second[-1])))
