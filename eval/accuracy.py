"""Trials, and the rates that the audio evaluations make of them. A failure counts as wrong."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from rerank.eval.stats import clustered_interval
from rerank.results import Result

COLUMNS = ("query", "truth", "condition", "method", "rank", "match", "confidence", "error")
_CONFIDENCES = (0.05, 0.25, 0.5, 0.8, 0.96, 0.995)  # so that one range has a mean of about 0.9


@dataclass(frozen=True)
class Trial:
    """One method's answer to one query. `truth` is empty if the database lacks the track."""

    query: str
    truth: str
    condition: str
    method: str
    rank: int | None
    match: str | None = None
    confidence: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Rate:
    """`count` of `total`, with a 95% interval that is clustered by track."""

    count: int
    total: int
    interval: tuple[float, float] | None

    @property
    def share(self) -> float | None:
        return self.count / self.total if self.total else None

    def __str__(self) -> str:
        return f"{100 * self.count / self.total:.1f}" if self.total else "–"

    def in_full(self) -> str:
        interval = " ({:.1f} to {:.1f})".format(*(100 * end for end in self.interval or (0, 0)))
        return f"{self}{interval if self.interval else ''}; {self.count} of {self.total}"

    def to_dict(self) -> dict[str, Any]:
        return {"share": self.share, **asdict(self)}


def rank_in(names: Iterable[str], truth: str) -> int | None:
    return next((rank for rank, name in enumerate(names, 1) if name == truth), None)


def answer(result: Result, truth: str) -> dict[str, Any]:
    """The fields of a trial that a result fills."""
    rank = rank_in((candidate.name for candidate in result.candidates), truth)
    return {
        "rank": rank,
        "match": result.match,
        "confidence": result.confidence,
        "error": result.error,
    }


def by_method(trials: Iterable[Trial]) -> dict[str, list[Trial]]:
    methods = defaultdict(list)
    for trial in trials:
        methods[trial.method].append(trial)
    return dict(methods)


def rate(outcomes: Sequence[tuple[Trial, int]], *, is_paired: bool = False) -> Rate:
    values = [int(value) for _, value in outcomes]
    tracks = [trial.truth or trial.query.partition("#")[0] for trial, _ in outcomes]
    return Rate(sum(values), len(values), clustered_interval(values, tracks, is_paired=is_paired))


def rates(
    trials: Sequence[Trial], stock: Sequence[Trial], tuned: Sequence[Trial]
) -> Mapping[str, Rate]:
    """One method's rates, some of them paired with the fingerprinter's on the same queries."""
    known = [trial for trial in trials if trial.truth]
    stock_ranks, tuned_ranks = (
        {(trial.query, trial.truth): trial.rank for trial in baseline}
        for baseline in (stock, tuned)
    )
    paired = [
        (t, stock_ranks.get((t.query, t.truth)), tuned_ranks.get((t.query, t.truth))) for t in known
    ]
    truths = {(trial.query, trial.truth) for trial in known}
    return {
        "first": rate([(t, t.rank == 1) for t in known]),
        "listed": rate([(t, t.rank is not None) for t in known]),
        "first_if_shortlisted": rate([(t, t.rank == 1) for t, _, listed in paired if listed]),
        "gain_over_tuned": rate(
            [(t, (t.rank == 1) - (listed == 1)) for t, _, listed in paired], is_paired=True
        ),
        "demotions": rate([(t, t.rank != 1) for t, before, _ in paired if before == 1]),
        "losses": rate([(t, t.match != t.truth) for t, before, _ in paired if before == 1]),
        "right_matches": rate([(t, t.match == t.truth) for t in known]),
        "wrong_matches": rate(
            [(t, bool(t.match) and (t.query, t.match) not in truths) for t in known]
        ),
        "false_accepts": rate([(t, bool(t.match)) for t in trials if not t.truth]),
    }


def losses(trials: Iterable[Trial], stock: Iterable[Trial]) -> list[Trial]:
    """Those that give no right match where the stock fingerprinter names the right track."""
    named = {(trial.query, trial.truth) for trial in stock if trial.rank == 1}
    return [t for t in trials if (t.query, t.truth) in named and t.match != t.truth]


def reliability(trials: Iterable[Trial]) -> list[tuple[float, Rate]]:
    """For each range of confidence: its mean, and how often the first candidate was right."""
    ranges = defaultdict(list)
    for trial in trials:
        if trial.confidence is not None and not trial.error:
            ranges[bisect.bisect(_CONFIDENCES, trial.confidence)].append(trial)
    return [
        (fmean(t.confidence or 0 for t in own), rate([(t, t.rank == 1) for t in own]))
        for _, own in sorted(ranges.items())
    ]
