"""What would be lost if one of two copies went: an end, a moment, or another audio stream.

People delete by the word `same`. So two tracks that run alike are compared frame by frame, both
ways round, by the levels of their bands. A codec or a remaster changes those by far less.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.audio import Choice, stream
from rerank.audio.sources import formats_of
from rerank.config import Config
from rerank.duplicates.passages import CommonPassage, common_passages
from rerank.duplicates.relations import Finding, is_whole
from rerank.duplicates.versions import MORE, Side
from rerank.errors import AudioError
from rerank.follow.spans import runs_of
from rerank.profiles import bands, levels
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, RATE_HZ


class _Surplus(NamedTuple):
    """Whether a track has sound `beyond` the other's ends or streams, or `within` them."""

    beyond: bool = False
    within: bool = False


def checked(
    same: Finding, first: Side, second: Side, passages: list[CommonPassage], config: Config
) -> Finding:
    """Return the finding that two tracks are the same, or a weaker one if either has more."""
    turned = [replace(each, first=each.second, second=each.first) for each in passages]
    streams = functools.cache(_further_streams)  # both ways round need them
    one = _surplus(first, second, passages, streams, config)
    other = _surplus(second, first, turned, streams, config)
    if not any(one + other):
        return same
    if one.within or other.within or (one.beyond and other.beyond):
        return replace(same, relation="version", more=MORE[any(one), any(other)])
    return replace(same, relation="inside", is_turned=one.beyond, is_checked=True)


def _surplus(
    own: Side,
    other: Side,
    passages: list[CommonPassage],
    streams: Callable[[Side], list[Profile]],
    config: Config,
) -> _Surplus:
    found = _of_profile(own.profile, other.profile, passages, config)
    offsets = np.unique(np.hstack([each.second - each.first for each in passages]))
    try:
        further = streams(own)
        theirs = [other.profile, *streams(other)] if further else []
    except AudioError:  # what cannot be heard may be anything
        return found._replace(beyond=True)
    lost = (not any(_holds(it, each, offsets, config) for it in theirs) for each in further)
    return found._replace(beyond=found.beyond or any(lost))


def _further_streams(side: Side) -> list[Profile]:
    """Return the profiles of a file's audio streams, but for the main one."""
    if side.audio is None:
        return []
    numbers = list(formats_of(side.audio))[1:]
    return [bands.reference_profile(stream(side.audio, RATE_HZ, Choice(n))) for n in numbers]


def _holds(other: Profile, own: Profile, offsets: NDArray[np.int64], config: Config) -> bool:
    """Return whether one stream has all the sound of another."""
    if not levels.audible(own, config.duplicates.silence_db).any():
        return True
    if not (passages := common_passages(own, other, offsets, config)):
        return False
    is_covered = is_whole(own, [each.first for each in passages], config.duplicates)
    return is_covered and not any(_of_profile(own, other, passages, config))


def _of_profile(
    own: Profile, other: Profile, passages: list[CommonPassage], config: Config
) -> _Surplus:
    here, there = (
        np.hstack([getattr(it, side) for it in passages]) for side in ("first", "second")
    )
    frames, limits = np.arange(own.frames), config.duplicates
    partners = frames + np.rint(np.interp(frames, here, there - here)).astype(int)
    is_inside = (partners >= 0) & (partners < other.frames)
    is_lost = ~is_inside
    if own.levels is not None and other.levels is not None:
        is_lost[is_inside] = _is_lacking(
            own.levels[is_inside], other.levels[partners[is_inside]], config
        )
    is_lost &= levels.audible(own, limits.silence_db)
    is_within = (frames > here.min()) & (frames < here.max())
    is_beyond = np.count_nonzero(is_lost & ~is_within) * FRAME_S >= config.account.min_gap_s
    holes = runs_of(is_lost & is_within & levels.audible(own, limits.hole_silence_db))
    return _Surplus(bool(is_beyond), any(len(each) >= limits.hole_frames for each in holes))


def _is_lacking(own: levels.Levels, other: levels.Levels, config: Config) -> NDArray[np.bool_]:
    """Return for each frame whether most of its power is in bands that are far weaker in the other.

    Each band's usual gain is taken out. A frame counts as no louder than its neighbours, since the
    two tracks' frames do not quite coincide.
    """
    own_db, other_db = levels.stored_db(own), levels.stored_db(other)
    gains_db = np.median(other_db - own_db, axis=0)
    padded = np.pad(own_db, ((1, 1), (0, 0)), "edge")
    steady_db = np.minimum(own_db, np.minimum(padded[:-2], padded[2:]))
    powers = 10 ** ((steady_db - steady_db.max(axis=1, keepdims=True)) / 10)
    is_weaker = other_db < steady_db + gains_db - config.duplicates.hole_db
    return np.asarray(np.average(is_weaker, axis=1, weights=powers) > 0.5)
