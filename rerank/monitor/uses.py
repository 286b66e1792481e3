"""From the tracklets that won to uses of their tracks, each with an account of what was heard.

A tracklet ends at a cut. So a track's tracklets wait while another may go on from them, and are
then accounted for together. That also finds cuts and loops that were too brief or faint to detect.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rerank.config import Config
from rerank.follow.accounting import account_of
from rerank.follow.accounts import Account
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing
from rerank.follow.segmentation import is_bridged
from rerank.follow.spans import Span
from rerank.follow.verdicts import verdict_of
from rerank.monitor.tracker import Aired, Tracker
from rerank.monitor.tracklet import Tracklet
from rerank.profiles import levels
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S


class Use(NamedTuple):
    """One play: its account, and the tracklets that won a part of its time."""

    account: Account
    aired: list[Aired]
    is_related: bool
    """Whether it is no play after all, but a layer or a passage that other tracks have too."""


@dataclass
class _Pending:
    """One track's winners, and the account up to `until_s`. The rest is made at `due_s`."""

    until_s: float = 0.0
    settled: Account = field(default_factory=Account)
    aired: list[Aired] = field(default_factory=list)
    due_s: float = 0.0


class Accountant:
    """Closes a tracker's tracklets. Ask it for the `ended` uses after each chunk."""

    def __init__(self, tracker: Tracker, config: Config) -> None:
        self._tracker, self._config = tracker, config
        self._pending: dict[str, _Pending] = {}

    @property
    def waiting(self) -> list[Tracklet]:
        """The winners that are not yet part of a use."""
        return [each.winner for pending in self._pending.values() for each in pending.aired]

    def ended(self, *, is_last: bool = False) -> Iterator[Use]:
        """Yield the uses that nothing can go on from, or with `is_last` all."""
        for aired in self._tracker.close(is_last=is_last):
            self._pending.setdefault(aired.winner.name, _Pending()).aired.append(aired)
        for tracklet in self._tracker.tracklets:
            self._pending.setdefault(tracklet.name, _Pending())
        for name, pending in list(self._pending.items()):
            coming = [each for each in self._tracker.tracklets if each.name == name]
            now_s, paths = self._tracker.buffer.now_s, [each.path for each in coming]
            if pending.aired and (is_last or now_s >= pending.due_s):
                yield from self._finished(name, pending, paths, is_last)
            if tracklets := [*coming, *(each.winner for each in pending.aired)]:
                start_s = max(pending.until_s, min(each.start_s for each in tracklets))
                if now_s - start_s > self._config.account.part_s:  # the buffer will lose its audio
                    pending.settled = self._account(name, tracklets[0].profile, paths, now_s)
                    pending.until_s = now_s
            elif now_s > pending.until_s + self._config.tracker.history_s:
                del self._pending[name]

    def _finished(
        self, name: str, pending: _Pending, coming: Sequence[Path], is_last: bool
    ) -> Iterator[Use]:
        """Yield a track's uses, but for one that may go on, along an open path or another."""
        config, now_s = self._config, self._tracker.buffer.now_s
        last = max((each.winner for each in pending.aired), key=lambda each: each.end_s)
        if any(goes_on(last.path, each, last.profile, config) for each in coming):
            return
        account = self._account(name, last.profile, coming, now_s)
        for play in _plays(account, last.profile, config):
            own = [
                each for each in pending.aired if each.winner.path.span.mostly_overlaps(play.span)
            ]
            if not own:
                continue
            if not is_last and _may_go_on(play, now_s, config):
                pending.due_s = now_s + config.segmentation.max_gap_s
                return
            others = {name: it for each in own for name, it in each.winner.lookalikes.items()}
            verdict = verdict_of(play, last.profile, others, [Span(0, now_s)], config)
            yield Use(play, own, verdict.is_related)
            pending.until_s = max(pending.until_s, play.span.end_s)
            pending.settled = pending.settled.only(
                each for each in pending.settled.paths if each.span.start_s >= play.span.end_s
            )
            pending.aired = [each for each in pending.aired if each.winner.end_s > play.span.end_s]
        pending.aired = []

    def _account(
        self, name: str, profile: Profile, coming: Sequence[Path], now_s: float
    ) -> Account:
        """Return all of a track's pending time: what was settled, and the rest up to now."""
        pending, buffer, config = self._pending[name], self._tracker.buffer, self._config
        paths = [*(each.winner.path for each in pending.aired), *coming]
        reach_s = config.segmentation.max_gap_s
        span = Span(pending.until_s, now_s).within(buffer.span)
        span = span.within(Span(min(each.span.start_s for each in paths) - 2 * reach_s, now_s))
        found = Account()
        if profile.is_dense:
            repeats = [path for each in pending.aired for path in each.repeats]
            free = span.without(self._tracker.taken(name))
            pairing = Pairing(buffer.samples, span, profile, config)
            found = account_of(pairing, [*paths, *repeats], free)
        parts = [found] if found.paths else [Account.along(each, span) for each in paths]
        return Account.of_parts([pending.settled, *parts], config)


def goes_on(earlier: Path, later: Path, profile: Profile, config: Config) -> bool:
    """Return whether two paths of a track are one play: across a cut, a loop or a dropout."""
    own, gap_s = config.account, later.span.start_s - earlier.span.end_s
    if not is_bridged(gap_s, earlier.span.length_s + later.span.length_s, config.segmentation):
        return False
    jump_s = earlier.jump_s(later)
    if abs(jump_s) <= config.fusion.same_offset_s:
        return True
    if jump_s < 0 and _starts_again(earlier, later, profile, config):
        return False
    has_paused = abs(later.reference.start_s - earlier.reference.end_s) <= own.skip_s
    return gap_s <= own.max_edit_gap_s or abs(jump_s) <= own.skip_s or has_paused


def _starts_again(earlier: Path, later: Path, profile: Profile, config: Config) -> bool:
    """Return whether a track runs to its end, and is then played from its start."""
    near_s = config.account.end_s
    if not profile.is_dense:  # its sound may go on after its last peak
        return later.reference.start_s <= earlier.reference.start_s + config.account.skip_s
    sound_s = np.flatnonzero(levels.audible(profile, config.account.silence_db)) * FRAME_S
    has_ended = earlier.reference.end_s >= sound_s.max(initial=0) - near_s
    return bool(has_ended and later.reference.start_s <= sound_s.min(initial=np.inf) + near_s)


def _plays(account: Account, profile: Profile, config: Config) -> list[Account]:
    """Divide one track's account into plays."""
    plays: list[list[Path]] = []
    for path in account.paths:
        if plays and goes_on(plays[-1][-1], path, profile, config):
            plays[-1].append(path)
        else:
            plays.append([path])
    return [account.only(paths).in_order() for paths in plays]


def _may_go_on(play: Account, now_s: float, config: Config) -> bool:
    """Return whether too little has been heard since a play's end to rule out another cut."""
    return now_s - play.span.end_s < config.account.max_edit_gap_s + config.account.search_s[0]
