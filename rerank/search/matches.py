"""What a query holds of each of its matches: the segments, gaps and coverage of an account."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

from rerank.account.accounting import account_of
from rerank.account.accounts import Account
from rerank.account.paths import Path
from rerank.account.reading import Pairing
from rerank.account.spans import Span
from rerank.config import Config
from rerank.library.library import HASHES_ONLY
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import RATE_HZ, Floats
from rerank.results import Candidate
from rerank.search.context import Context

Accounting: TypeAlias = Callable[[Candidate, Profile], Account]
"""Gives a match's account. With an empty one, the match keeps its own segments."""


def by_audio(samples: Floats, config: Config) -> Accounting:
    """Return what accounts for a match by reading a query's samples along its segments."""

    def accounting(candidate: Candidate, profile: Profile) -> Account:
        if profile.kind != "bands":  # too sparse to say where it is not heard
            return Account()
        pairing = Pairing(samples.__getitem__, Span(0, len(samples) / RATE_HZ), profile, config)
        return account_of(pairing, _paths(candidate, config))

    return accounting


def accounted(
    candidates: Sequence[Candidate],
    matches: Sequence[str],
    context: Context,
    accounting: Accounting = lambda candidate, profile: Account(),
) -> list[Candidate]:
    """Return the candidates, with an account for each match and for the copies that tie with it."""

    def own(candidate: Candidate) -> Candidate:
        if (candidate.tied_with or candidate.name) not in matches or not candidate.segments:
            return candidate
        config, profile = context.config, context.library.reference(candidate.name).profile
        if candidate.scorer == "hashes" or profile is None:
            profile = HASHES_ONLY
        account = accounting(candidate, profile)
        if not account.paths:
            account = Account.of_parts(map(Account.along, _paths(candidate, config)), config)
        return replace(candidate, **account.heard(profile, config))

    return list(map(own, candidates))


def _paths(candidate: Candidate, config: Config) -> list[Path]:
    reach_s = config.account.query_reach_s
    return [
        Path.of(each, candidate.pitch, Span(each.query_start, each.query_end).widened(reach_s))
        for each in candidate.segments
    ]
