"""From the tracks that a search is sure of to a query's matches, by what was heard of each."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rerank.config import Config
from rerank.follow.accounting import account_of
from rerank.follow.accounts import Account
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing
from rerank.follow.sharing import Sharing
from rerank.follow.spans import Span, runs_of, span_of
from rerank.follow.verdicts import Verdict, verdict_of
from rerank.library.library import HASHES_ONLY
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import HOP, RATE_HZ, Floats
from rerank.results import Candidate
from rerank.search.context import Context


class Hearing(NamedTuple):
    """How a query is listened to. `sound` is when it is not silent.

    With an empty `account`, a candidate keeps its own segments.
    """

    account: Callable[[Candidate, Profile], Account] = lambda candidate, profile: Account()
    sound: Sequence[Span] = ()
    duration_s: float | None = None
    related: Collection[str] = ()
    """The tracks that the monitor has already found to be related."""


class Decision(NamedTuple):
    """The candidates in their final order, and the names of the matches and the related tracks."""

    candidates: tuple[Candidate, ...]
    matches: tuple[str, ...]
    related: tuple[str, ...]


def hearing_of(samples: Floats, config: Config) -> Hearing:
    """Return the hearing that reads a query's samples along each candidate's segments."""
    span = Span(0, len(samples) / RATE_HZ)

    def account(candidate: Candidate, profile: Profile) -> Account:
        if not profile.is_dense:  # too sparse to say where it is not heard
            return Account()
        pairing = Pairing(samples.__getitem__, span, profile, config)
        return account_of(pairing, _paths(candidate, config))

    powers = samples[: len(samples) // HOP * HOP].reshape(-1, HOP).var(axis=1)
    is_sound = powers > np.quantile(powers, 0.95) * 10 ** (-config.account.silence_db / 10)
    return Hearing(account, list(map(span_of, runs_of(is_sound))), round(span.end_s, 3))


def decided(
    candidates: Sequence[Candidate], sure: Sequence[str], context: Context, hearing: Hearing
) -> Decision:
    """Listen to each `sure` track, and let its verdict say whether it is a match.

    The matches come first. They, their ties and the related tracks each get an account.
    """
    tracks = _Tracks(candidates, context, hearing)
    matches, related = list[str](), list(hearing.related)
    for name in (each for each in sure if each not in hearing.related):
        verdict = tracks.verdict(name, tracks.rivals_of(name))
        ties = [each.name for each in candidates if each.tied_with == name]
        if verdict.is_related:
            related += [name, *ties, *verdict.holders]
        if verdict.parts:  # the most specific track is the match
            part = min(verdict.parts, key=lambda each: tracks.profile(each).frames)
            tracks.promote(part, name)
            matches.append(part)
        elif not verdict.is_related:
            matches.append(name)
            related += [each for each in ties if tracks.verdict(each, [name]).is_related]
    return tracks.decision(tuple(dict.fromkeys(matches)), related)


class _Tracks:
    """A query's candidates by name, each with its profile and its account once those are needed."""

    def __init__(self, candidates: Sequence[Candidate], context: Context, hearing: Hearing) -> None:
        self._candidates = {each.name: each for each in candidates}
        self._config, self._hearing = context.config, hearing
        self._accounts: dict[str, Account] = {}
        self._reference = functools.cache(context.library.reference)

    def profile(self, name: str) -> Profile:
        is_hashed = self._candidates[name].scorer == "hashes"
        return (not is_hashed and self._reference(name).profile) or HASHES_ONLY

    def rivals_of(self, name: str) -> list[str]:
        """Return the other tracks that fit well enough to share sound with this one."""
        least = self._config.verdict.rival_share * (self._candidates[name].score or 0)
        others = (each for each in self._candidates.values() if each.name != name)
        return [each.name for each in others if each.segments and (each.score or 0) >= least]

    def verdict(self, name: str, rivals: Sequence[str]) -> Verdict:
        laid = {each: self._laid(each) for each in rivals}
        account, profile = self._account(name), self.profile(name)
        return verdict_of(account, profile, laid, self._hearing.sound, self._config)

    def promote(self, part: str, whole: str) -> None:
        """Let a track lead the group of another that holds it, with that one's confidence."""
        sure = self._candidates[whole]
        for name, each in self._candidates.items():
            if whole in (name, each.tied_with):
                self._candidates[name] = replace(each, tied_with=part)
        own = self._candidates[part]
        self._candidates[part] = replace(own, tied_with=None, confidence=sure.confidence)

    def decision(self, matches: tuple[str, ...], related: Sequence[str]) -> Decision:
        """Return the candidates with their accounts. A related track has no confidence."""
        related = [name for name in self._candidates if name in related and name not in matches]
        ranked = list(self._candidates.values())
        if matches and ranked[0].name != matches[0]:
            ranked.sort(key=lambda each: each.name != matches[0])
        shown = []
        for rank, each in enumerate(ranked, 1):
            if each.name in related:
                each = replace(each, confidence=None, tied_with=None)
            if each.segments and (each.tied_with or each.name) in (*matches, *related):
                heard = self._account(each.name).heard(self.profile(each.name), self._config)
                each = replace(each, **heard)
            shown.append(replace(each, rank=rank, is_copy=self._is_copy(each)))
        return Decision(tuple(shown), matches, tuple(related))

    def _account(self, name: str) -> Account:
        if name not in self._accounts:
            profile, paths = self._laid(name)
            found = self._hearing.account(self._candidates[name], profile) if paths else Account()
            rough = Account.of_parts(map(Account.along, paths), self._config)
            self._accounts[name] = found if found.paths else rough
        return self._accounts[name]

    def _laid(self, name: str) -> tuple[Profile, list[Path]]:
        return self.profile(name), _paths(self._candidates[name], self._config)

    def _is_copy(self, candidate: Candidate) -> bool:
        """Return whether a tie is the same recording as a whole, and not only under the query."""
        if not candidate.tied_with:
            return False
        laid = *self._laid(candidate.name), *self._laid(candidate.tied_with)
        return any(each.are_copies for each in Sharing.along(*laid, self._config))


def _paths(candidate: Candidate, config: Config) -> list[Path]:
    reach_s = config.account.query_reach_s
    return [
        Path.of(each, candidate.pitch, Span(each.query_start, each.query_end).widened(reach_s))
        for each in candidate.segments
    ]
