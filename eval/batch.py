"""The user's own queries, against their own database and truth."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from statistics import fmean
from typing import Any, TypeAlias

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.joined import Joined
from rerank.adapters.protocol import Hit
from rerank.audio import Samples
from rerank.errors import RerankError
from rerank.eval.accuracy import Trial, answer, by_method, rank_in
from rerank.eval.journal import Journal, do_not_keep
from rerank.eval.report import Report
from rerank.eval.stats import wilcoxon
from rerank.eval.testbed import Testbed
from rerank.eval.truth import Labelled, pex_rows
from rerank.runtime.executor import Executor
from rerank.runtime.records import stamp

Rows: TypeAlias = list[tuple[str, ...]]

CONDITION = "all"


def run(
    testbed: Testbed, labelled: Sequence[Labelled], executor: Executor, journal: Journal
) -> tuple[list[Trial], list[dict[str, object]], list[str]]:
    """The trials, the matches in Pex's format, and the results' distinct notices."""
    size = testbed.engines().batch_size
    tasks = {}
    for start in range(0, len(labelled), size):
        some = labelled[start : start + size]
        tasks[f"batch {testbed} {some} {[_stamp(each) for each in some]}"] = (testbed, some)
    outcomes = journal.run(executor, _evaluate, tasks, "identifying")
    trials = [Trial(**row) for outcome in outcomes for row in outcome["trials"]]
    notices = dict.fromkeys(notice for outcome in outcomes for notice in outcome["notices"])
    return trials, [row for outcome in outcomes for row in outcome["matches"]], list(notices)


def misses(trials: Sequence[Trial]) -> list[Trial]:
    """Where `rerank` does not match a track that the query holds."""
    return [t for t in trials if t.method.startswith("rerank") and t.truth and t.match != t.truth]


def method_of(testbed: Testbed) -> str:
    """Return what our answers are called in the tables: with their scorer, if one was chosen."""
    return " ".join(filter(None, ["rerank", testbed.options().scorer]))


def rank_test(trials: Sequence[Trial], testbed: Testbed) -> tuple[dict[str, Any], Rows]:
    """Return the paper's statistic for the summary, and as a table.

    That is the true track's mean rank before and after, and the two-sided Wilcoxon signed-rank test
    between them. A track that is not among the top counts as one past its end.
    """
    last, methods = testbed.options().top + 1, by_method(t for t in trials if t.truth)
    before, after = (
        [min(each.rank or last, last) for each in methods.get(method, [])]
        for method in (f"{testbed.engine} tuned", method_of(testbed))
    )
    listed = [pair for pair in zip(before, after, strict=True) if pair[0] < last]
    figures: dict[str, Any] = {}
    rows: Rows = [("true tracks", "number", "before", "after", "Wilcoxon p")]
    for title, pairs in ("all", list(zip(before, after, strict=True))), ("shortlisted", listed):
        ranks = [[pair[side] for pair in pairs] for side in (0, 1)]
        means, test = (
            [fmean(each) if each else None for each in ranks],
            wilcoxon(ranks[0], ranks[1]),
        )
        own = {"cases": len(pairs), "mean_rank_before": means[0], "mean_rank_after": means[1]}
        figures |= own | asdict(test) if title == "all" else {title: own | asdict(test)}
        rows.append(
            (title, str(len(pairs)), *(f"{it:.2f}" if it else "–" for it in means), str(test))
        )
    return figures, rows


def list_misses(report: Report, missed: Sequence[Trial]) -> None:
    report.heading("Misses")
    if not missed:
        report.text("Every true track was matched.")
        return
    report.text(
        "Each track that a query holds and rerank did not match. The confidence is that of the "
        "query's first candidate, so a miss of rank 1 is one that a lower --threshold would match."
    )
    rows = [
        (t.query, t.truth, t.rank, t.match, None if t.error else f"{t.confidence:.1%}", t.error)
        for t in missed
    ]
    report.table(
        ["query", "true track", "its rank", "matched instead", "confidence", "error"], rows
    )


def _stamp(labelled: Labelled) -> list[int] | None:
    with suppress(OSError, ValueError):
        return stamp(labelled.path)
    return None


def _evaluate(task: tuple[Testbed, Sequence[Labelled]]) -> dict[str, Any]:
    testbed, some = task
    baselines = _Baselines(testbed)
    pipeline = replace(
        testbed.pipeline(), on_shortlists=baselines.add, precomputed=baselines.precomputed
    )
    found = pipeline.results([each.path for each in some])
    results = [replace(result, query=each.query) for each, result in zip(some, found, strict=True)]
    if any(result.error for result in results):  # a disk or the fingerprinter may recover
        do_not_keep()
    trials = []
    for each, result in zip(some, results, strict=True):
        ours = [candidate.name for candidate in result.candidates]
        stock, tuned = baselines.of(each.path)
        for truth in each.truths or [""]:
            # Where a query holds several tracks, none of them stands in another's way.
            others = set(each.truths) - {truth}
            for method, names, matches in (
                (f"{testbed.engine} stock", stock, stock),
                (f"{testbed.engine} tuned", tuned, []),
                (method_of(testbed), ours, result.matches),
            ):
                rank = rank_in((name for name in names if name not in others), truth)
                match = next((name for name in matches if name not in others), None)
                fields = answer(result, truth) if names is ours else {"error": result.error}
                fields |= {"rank": rank, "match": match}
                trials.append(asdict(Trial(each.query, truth, CONDITION, method, **fields)))
    notices = [notice for result in results for notice in result.notices]
    ids = {name: given for each in some for name, given in each.pex_ids}
    return {"trials": trials, "matches": list(pex_rows(results, ids)), "notices": notices}


class _Baselines:
    """The fingerprinter's own answers, from the audio and shortlists that the pipeline has made.

    Only the stock shortlist is an extra search. The counts of a long query's blocks are added up.
    """

    def __init__(self, testbed: Testbed) -> None:
        self._testbed, self._top = testbed, testbed.options().top
        self._stock: dict[str, Counter[str]] = defaultdict(Counter)
        self._tuned: dict[str, Counter[str]] = defaultdict(Counter)

    def add(self, batch: list[tuple[str, Samples, Sequence[Hit] | RerankError]]) -> None:
        audio = [samples for _, samples, _ in batch]
        found = self._testbed.engines().stock_shortlists(audio, self._top) if audio else []
        for (query, _, tuned), stock in zip(batch, found, strict=True):
            self._count(query, stock, tuned)

    def precomputed(self, query: Path, top: int) -> list[Hit] | None:
        """The pipeline's step for a query that may be a file of fingerprints."""
        engine = self._testbed.engines()
        tuned = self._testbed.pipeline().precomputed(query, top)
        if tuned is not None and isinstance(engine, Audfprint | Joined):
            self._count(
                str(query), engine.fingerprint_shortlist(query, top, stock=True) or [], tuned
            )
        return tuned

    def _count(self, query: str, *stock_and_tuned: Sequence[Hit] | RerankError) -> None:
        for totals, hits in zip((self._stock, self._tuned), stock_and_tuned, strict=True):
            if isinstance(hits, RerankError):
                do_not_keep()
            else:
                totals[query].update({hit.name: hit.count for hit in hits})

    def of(self, query: Path) -> list[list[str]]:
        """The stock and the tuned shortlist."""
        totals = (self._stock[str(query)], self._tuned[str(query)])
        return [[name for name, _ in counts.most_common(self._top)] for counts in totals]
