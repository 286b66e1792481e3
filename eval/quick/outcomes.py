"""What the product makes of each recording of the mix, through the facade."""

import functools
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rerank.audio import read_audio
from rerank.corpus.acoustics import RATE_HZ
from rerank.eval import plays
from rerank.eval.journal import Journal
from rerank.eval.programmes import without
from rerank.eval.quick.mix import LEFT_OUT, UNBROKEN, Item
from rerank.eval.testbed import Testbed
from rerank.reranker import Reranker
from rerank.results import Result
from rerank.runtime.executor import Executor

_WARM_UP_S = 15
_PLACED_S = 0.1


@dataclass(frozen=True)
class Outcome:
    """Of the `total` tracks or plays in one recording, how many came `first` and were `right`.

    `wrong` counts the matches or plays of tracks that it does not hold. `seconds` is processor
    time, and `confidence` is that of a query's first candidate. Where a query is one unbroken
    passage, a right match may still be told `false_gaps`, be `underheard`, which is for less than
    half of the query, or have `invented` segments beyond the one.
    """

    part: str
    recording: str
    total: int
    first: int
    right: int
    wrong: int
    seconds: float
    confidence: float | None = None
    heard_s: float = 0.0
    false_gaps: int = 0
    underheard: int = 0
    invented: int = 0


def run(
    testbed: Testbed, items: Sequence[Item], executor: Executor, journal: Journal
) -> list[Outcome]:
    """Return the outcome of each item, in order. The longest are started first."""
    tasks = {f"quick {testbed} {item}": (testbed, item) for item in reversed(items)}
    return [Outcome(**row) for row in journal.run(executor, _outcome, tasks, "measuring")][::-1]


def _outcome(task: tuple[Testbed, Item]) -> dict[str, Any]:
    testbed, item = task
    reranker = _warm(testbed, item.part if item.part in ("no-audio", "no-index") else None)
    if item.part in LEFT_OUT.values():
        reranker = Reranker(without(testbed.pipeline(), set(item.truths)))
        item = replace(item, truths=())
    began = time.process_time()
    counts = (_monitored if item.part.startswith("radio") else _identified)(reranker, item)
    seconds = round(time.process_time() - began, 4)
    return asdict(Outcome(item.part, item.path, seconds=seconds, **counts))


def _identified(reranker: Reranker, item: Item) -> dict[str, Any]:
    [result], truths = reranker.identify_many([item.path]), set(item.truths)
    leading = {candidate.name for candidate in result.candidates[: len(truths)]}
    right = truths.intersection(result.matches)
    if right and item.offset_s is not None:
        found_s = result.candidates[0].offset_s
        if found_s is None or abs(found_s - item.offset_s) > _PLACED_S:
            right = set()
    account = _of_account(result) if right and item.part in UNBROKEN else {}
    return account | {
        "total": len(truths),
        "first": len(truths & leading),
        "right": len(right),
        "wrong": len(set(result.matches) - truths),
        "confidence": result.confidence,
    }


def _of_account(result: Result) -> dict[str, Any]:
    first = result.candidates[0]
    return {
        "heard_s": first.heard_s,
        "false_gaps": int(bool(first.gaps)),
        "underheard": int(2 * (first.heard_s or 0) < (result.duration_s or 0)),
        "invented": len(first.segments) - 1,
    }


def _monitored(reranker: Reranker, item: Item) -> dict[str, Any]:
    """A play comes first if it has the right name, and is right if it has both its ends too."""
    found = reranker.monitor(item.path)
    logged = [plays.Logged(play.name, play.query_start, play.query_end) for play in found]
    score = plays.score(item.airings, logged, 0)
    named = plays.count_named(item.airings, logged)
    return {"total": score.plays, "first": named, "right": score.found, "wrong": score.false}


@functools.lru_cache(maxsize=3)
def _warm(testbed: Testbed, lacking: str | None) -> Reranker:
    """Open the database and load all that a search needs, so that no recording is timed for it."""
    scorer = "landmarks" if lacking == "no-audio" else None
    reranker = Reranker.open(testbed.database, **dict(testbed.keywords), scorer=scorer)
    if lacking == "no-index":
        library = testbed.library()
        unindexed = library.only(library.signatures, indexed=False)
        reranker = Reranker(replace(testbed.pipeline(), library=unindexed))
    noise = np.random.default_rng(0).normal(0, 0.1, _WARM_UP_S * RATE_HZ), RATE_HZ
    music = read_audio(testbed.fingerprinter().names()[0], RATE_HZ)[: _WARM_UP_S * RATE_HZ], RATE_HZ
    for clip in (noise, music):
        reranker.identify(clip)
        list(reranker.monitor(clip))
    return reranker
