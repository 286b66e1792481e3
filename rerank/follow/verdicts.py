"""Whether what was heard names a track, or only shares sound with it.

The search says that a track's sound is surely there. The track is still only *related* to the
recording if that sound is one layer of it, a passage that unrelated tracks have too, or a stock
effect in a programme. The first two are judged by the track's *main* frames, the loud ones: in a
pause of its words, its bed is all there.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from rerank.config import Config
from rerank.follow.accounts import Account
from rerank.follow.paths import Path
from rerank.follow.sharing import Sharing, are_strangers
from rerank.follow.spans import Span, frames_in, length_s, runs_of, span_of, without
from rerank.profiles import levels
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S

Rivals: TypeAlias = Mapping[str, tuple[Profile, Sequence[Path]]]
"""Other tracks that fit the same moments of the recording, each with its paths."""


class Verdict(NamedTuple):
    """`holders` are the rivals that have what was heard too, and `parts` those with little else."""

    is_related: bool = False
    holders: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()


def verdict_of(
    account: Account, profile: Profile, rivals: Rivals, sound: Sequence[Span], config: Config
) -> Verdict:
    """Judge one track's account. `sound` is when the recording is not silent."""
    if not profile.is_dense or not account.paths:
        return Verdict()
    has_more = length_s(without(sound, account.intact)) >= config.verdict.own_s
    if _is_a_scrap(account, profile, sound, config) or (
        has_more and _is_stock(account, profile, config)
    ):
        return Verdict(is_related=True)
    if not (rivals or account.gaps):
        return Verdict()
    main = _main_sound(account, profile, config)
    whole = without(main, account.gaps)
    if length_s(whole) < config.verdict.layer_share * length_s(main):
        return Verdict(is_related=True)
    holders, parts, with_strangers = [], [], list[Span]()
    for name, (other, paths) in rivals.items():
        sharings = Sharing.along(profile, account.paths, other, paths, config)
        common = [span for each in sharings for span in each.common]
        if length_s(whole) - length_s(without(whole, common)) < config.verdict.own_s / 2:
            continue
        holders.append(name)
        is_part = any(each.is_second_a_part for each in sharings)
        if is_part and _is_all_shared(whole, common, config):
            parts.append(name)
        if is_part or are_strangers(sharings, config):
            ended = (each for each in sharings if _was_heard_to_its_edges(each, sound))
            with_strangers += [span for each in ended for span in each.common]
    is_related = has_more and _is_all_shared(whole, with_strangers, config)
    return Verdict(is_related, tuple(holders), tuple(parts))


def _is_a_scrap(account: Account, profile: Profile, sound: Sequence[Span], config: Config) -> bool:
    """Return whether less is whole than a play needs, though far more could have been."""
    possible_s = min(length_s(sound), profile.frames * FRAME_S)
    return length_s(account.intact) < min(config.tracker.min_play_s, possible_s / 4)


def _is_stock(account: Account, profile: Profile, config: Config) -> bool:
    """Return whether a track is talk, and all that was heard of it is brief and has no talk.

    That is a sting or a sound effect, which a programme takes from a library as any other may.
    """
    heard_s, own = length_s(account.intact), config.verdict
    if profile.levels is None or heard_s > min(own.stock_s, profile.frames * FRAME_S / 4):
        return False
    are_pauses = levels.pauses_of(profile.levels)
    heard = np.concatenate([are_pauses[it.frames_in(it.span, profile)] for it in account.paths])
    return bool(
        are_pauses.mean() >= own.talk_share and 2 * heard.sum() < len(heard) * are_pauses.mean()
    )


def _was_heard_to_its_edges(sharing: Sharing, sound: Sequence[Span]) -> bool:
    """A song that is cut short in the midst of a passage that it shares is still that song."""
    beyond = without(sharing.common, [sharing.path.span])
    unheard_s = length_s(part.within(each) for part in beyond for each in sound)
    return unheard_s <= sharing.config.verdict.edge_s


def _is_all_shared(whole: list[Span], common: list[Span], config: Config) -> bool:
    own = without(whole, [each.widened(config.verdict.slack_s) for each in common])
    return bool(common) and length_s(own) < config.verdict.own_s


def _main_sound(account: Account, profile: Profile, config: Config) -> list[Span]:
    """Return when the paths put the reference's louder frames in the recording."""
    overall_db = levels.overall_db(profile, range(profile.frames))
    frames = [frames_in(each.span) for each in account.paths]
    levels_db = [
        overall_db.take(path.time_map.frames_at((np.array(own) + 0.5) * FRAME_S), mode="clip")
        for path, own in zip(account.paths, frames, strict=True)
    ]
    loud_db = np.quantile(np.concatenate([[overall_db.min()], *levels_db]), 0.95)
    return [
        span_of(own[run.start : run.stop])
        for own, each_db in zip(frames, levels_db, strict=True)
        for run in runs_of(each_db >= loud_db - config.verdict.main_db)
    ]
