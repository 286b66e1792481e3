"""The user's own queries, against their own database and truth."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from rerank.audio import Samples, stream
from rerank.corpus.acoustics import RATE_HZ
from rerank.errors import AudioError
from rerank.eval.accuracy import Trial, answer, rank_in
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed, shortlists
from rerank.eval.truth import Labelled, pex_rows
from rerank.runtime.blocks import blocks
from rerank.runtime.executor import Executor
from rerank.runtime.records import stamp
from rerank.search.pipeline import BLOCK_S

CONDITION = "all"


def run(
    testbed: Testbed, labelled: Sequence[Labelled], executor: Executor, journal: Journal
) -> tuple[list[Trial], list[dict[str, object]], list[str]]:
    """The trials, the matches in Pex's format, and the results' distinct notices."""
    size = testbed.fingerprinter().batch_size
    tasks = {}
    for start in range(0, len(labelled), size):
        some = labelled[start : start + size]
        tasks[f"batch {testbed} {some} {[_stamp(each) for each in some]}"] = (testbed, some)
    outcomes = journal.run(executor, _evaluate, tasks, "identifying")
    trials = [Trial(**row) for outcome in outcomes for row in outcome["trials"]]
    notices = dict.fromkeys(notice for outcome in outcomes for notice in outcome["notices"])
    return trials, [row for outcome in outcomes for row in outcome["matches"]], list(notices)


def _stamp(labelled: Labelled) -> list[int] | None:
    with suppress(OSError, ValueError):
        return stamp(labelled.path)
    return None


def _evaluate(task: tuple[Testbed, Sequence[Labelled]]) -> dict[str, Any]:
    testbed, some = task
    found = testbed.pipeline().results([each.path for each in some])
    results = [replace(result, query=each.query) for each, result in zip(some, found, strict=True)]
    stock, tuned = _baselines(testbed, some)
    trials = []
    for each, result in zip(some, results, strict=True):
        ours = [candidate.name for candidate in result.candidates]
        for truth in each.truths or [""]:
            # Where a query holds several tracks, none of them stands in another's way.
            others = set(each.truths) - {truth}
            for method, names, matches in (
                (f"{testbed.engine} stock", stock[each], stock[each]),
                (f"{testbed.engine} tuned", tuned[each], []),
                ("rerank", ours, result.matches),
            ):
                rank = rank_in((name for name in names if name not in others), truth)
                match = next((name for name in matches if name not in others), None)
                fields = answer(result, truth) if method == "rerank" else {"error": result.error}
                fields |= {"rank": rank, "match": match}
                trials.append(asdict(Trial(each.query, truth, CONDITION, method, **fields)))
    notices = [notice for result in results for notice in result.notices]
    return {"trials": trials, "matches": list(pex_rows(results)), "notices": notices}


def _baselines(testbed: Testbed, some: Sequence[Labelled]) -> list[dict[Labelled, list[str]]]:
    """Each query's stock and tuned shortlists. The counts of a long one's blocks are added up."""
    fingerprinter, top, pending = testbed.fingerprinter(), testbed.options().top, _blocks(some)
    totals = {stock: {each: Counter[str]() for each in some} for stock in (True, False)}
    while batch := list(itertools.islice(pending, fingerprinter.batch_size)):
        for stock, own in totals.items():
            found = shortlists(fingerprinter, [block for _, block in batch], top, stock=stock)
            for (each, _), shortlist in zip(batch, found, strict=True):
                own[each].update({name: hit.count for name, hit in shortlist.items()})
    return [
        {each: [name for name, _ in counts.most_common(top)] for each, counts in own.items()}
        for own in totals.values()
    ]


def _blocks(some: Sequence[Labelled]) -> Iterator[tuple[Labelled, Samples]]:
    for each in some:
        with suppress(AudioError):  # the result has the error
            for block in blocks(stream(each.path, RATE_HZ), BLOCK_S * RATE_HZ):
                yield each, block
