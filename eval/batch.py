"""The user's own queries, against their own database and truth."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from rerank.audio import Samples, read_audio
from rerank.corpus.acoustics import RATE_HZ
from rerank.errors import AudioError
from rerank.eval.accuracy import Trial, answer, rank_in
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed, shortlists
from rerank.eval.truth import Labelled, pex_rows
from rerank.executor import Executor
from rerank.storage import stamp

CONDITION = "all"


def run(
    testbed: Testbed, labelled: Sequence[Labelled], executor: Executor, journal: Journal
) -> tuple[list[Trial], list[dict[str, object]]]:
    """The trials, and the matches in Pex's format."""
    size = testbed.fingerprinter().batch_size
    tasks = {}
    for start in range(0, len(labelled), size):
        some = labelled[start : start + size]
        tasks[f"batch {testbed} {some} {[_stamp(each) for each in some]}"] = (testbed, some)
    outcomes = journal.run(executor, _evaluate, tasks, "identifying")
    trials = [Trial(**row) for outcome in outcomes for row in outcome["trials"]]
    return trials, [row for outcome in outcomes for row in outcome["matches"]]


def _stamp(labelled: Labelled) -> list[int] | None:
    with suppress(OSError, ValueError):
        return stamp(labelled.path)
    return None


def _evaluate(task: tuple[Testbed, Sequence[Labelled]]) -> dict[str, Any]:
    testbed, some = task
    found = testbed.reranker().identify_many([each.path for each in some])
    results = [replace(result, query=each.query) for each, result in zip(some, found, strict=True)]
    audio: dict[str, Samples] = {}
    for each in some:
        with suppress(AudioError):  # the result has the error
            audio[each.query] = read_audio(each.path, RATE_HZ)
    top = testbed.options().top
    lists = shortlists(testbed.fingerprinter(), list(audio.values()), top, stock=True)
    stock_lists = dict(zip(audio, lists, strict=True))
    trials = []
    for each, result in zip(some, results, strict=True):
        stock = list(stock_lists.get(each.query, ()))
        listed = [c for c in result.candidates if c.original_rank and c.original_rank <= top]
        tuned = [c.name for c in sorted(listed, key=lambda c: c.original_rank or 0)]
        ours = [candidate.name for candidate in result.candidates]
        for truth in each.truths or [""]:
            # Where a query holds several tracks, none of them stands in another's way.
            others = set(each.truths) - {truth}
            for method, names, matches in (
                (f"{testbed.engine} stock", stock, stock),
                (f"{testbed.engine} tuned", tuned, []),
                ("rerank", ours, result.matches),
            ):
                rank = rank_in((name for name in names if name not in others), truth)
                match = next((name for name in matches if name not in others), None)
                fields = answer(result, truth) if method == "rerank" else {"error": result.error}
                fields |= {"rank": rank, "match": match}
                trials.append(asdict(Trial(each.query, truth, CONDITION, method, **fields)))
    return {"trials": trials, "matches": list(pex_rows(results))}
