"""Accuracy under each named condition, for the fingerprinter alone and with `rerank`."""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.audio import Samples, read_audio
from rerank.corpus.acoustics import RATE_HZ, Acoustics
from rerank.corpus.conditions import conditions
from rerank.corpus.track import Track
from rerank.eval import ablation
from rerank.eval.accuracy import Trial, answer, rank_in
from rerank.eval.accuracy_report import ABLATION
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed, shortlists
from rerank.options import TOP
from rerank.runtime.executor import Executor

_DENSITY = 100
# Each with the part that asks it with the true track, the part without, and what it changes.
_METHODS: list[tuple[str, str, str, dict[str, Any]]] = [
    ("rerank", "rerank", "unknown", {}),
    ("rerank unindexed", "unindexed", "unindexed-unknown", {"indexed": False}),
    ("rerank landmarks", "landmarks", "landmarks-unknown", {"scorer": "landmarks"}),
]


@dataclass(frozen=True)
class Plan:
    testbed: Testbed
    acoustics: Acoustics
    conditions: tuple[str, ...]
    parts: tuple[str, ...]
    seed: int


def run(
    plan: Plan,
    tracks: Sequence[Track],
    asked: Sequence[Track],
    queries: int,
    executor: Executor,
    journal: Journal,
) -> list[Trial]:
    """`queries` queries a condition, spread evenly over the `asked` tracks of the database."""
    sounds = plan.acoustics.stamps()
    tasks = {
        f"conditions {plan} {sounds} {track} {take}": (plan, track, take)
        for track, count in shares(asked, queries, plan.seed).items()
        for take in range(count)
    }
    trials = titled(journal.run(executor, _trials, tasks, "querying"), tracks)
    return sorted(trials, key=lambda trial: plan.conditions.index(trial.condition))


def titled(outcomes: Iterable[Any], tracks: Sequence[Track]) -> list[Trial]:
    """Return the trials of some tasks, with each match under its track's name and not its path."""
    titles = {str(track.path): track.name for track in tracks}
    rows = (row for some in outcomes for row in some)
    return [Trial(**row | {"match": titles.get(row["match"], row["match"])}) for row in rows]


def shares(asked: Sequence[Track], queries: int, seed: int) -> Counter[Track]:
    """How many of the queries of a condition each track gives."""
    order = np.random.default_rng(seed).permutation(len(asked))
    return Counter(asked[number] for number in np.resize(order, queries).tolist())


def seeds(track: Track, *numbers: int) -> tuple[int, ...]:
    """A track's queries depend on its name, and not on which other tracks there are."""
    return zlib.crc32(track.name.encode(errors="surrogatepass")), *numbers


def trials_of(
    plan: Plan, track: Track, queries: Mapping[str, Samples], take: int
) -> list[dict[str, Any]]:
    """The fields of every method's trial, for one track's query of each condition."""
    testbed, truth, audio = plan.testbed, str(track.path), list(queries.values())
    # One more than is used, so that a full shortlist remains when the true track is left out.
    lists = {"stock": shortlists(testbed.fingerprinter(), audio, TOP, stock=True)}
    lists["tuned"] = shortlists(testbed.fingerprinter(), audio, TOP + 1)
    if "dense" in plan.parts:
        lists["dense"] = shortlists(testbed.fingerprinter(density=_DENSITY), audio, TOP)
    rows = []
    for number, (condition, query) in enumerate(queries.items()):
        own = {kind: each[number] for kind, each in lists.items()}
        shared = {"query": f"{track.name}#{condition}-{take}", "condition": condition}
        for fields in _answers(plan, query, truth, own):
            rows.append({**shared, "truth": track.name, "rank": None, "match": None, **fields})
    return rows


def _trials(task: tuple[Plan, Track, int]) -> list[dict[str, Any]]:
    plan, track, take = task
    samples, named = read_audio(track.path, RATE_HZ), conditions(plan.acoustics)
    own = seeds(track, plan.seed, take)
    return trials_of(plan, track, {n: named[n].query(samples, *own) for n in plan.conditions}, take)


def _answers(
    plan: Plan, query: Samples, truth: str, lists: Mapping[str, Mapping[str, Hit]]
) -> Iterator[dict[str, Any]]:
    testbed, tuned, parts = plan.testbed, lists["tuned"], plan.parts
    for kind, names in lists.items():
        match = next(iter(names), None) if kind == "stock" else None
        rank = rank_in(list(names)[:TOP], truth)
        yield {"method": f"{testbed.engine} {kind}", "rank": rank, "match": match}
    if "unknown" in parts:
        other = next((name for name in lists["stock"] if name != truth), None)
        yield {"method": f"{testbed.engine} stock", "truth": "", "match": other}
    others = [name for name in testbed.library().signatures if name != truth]
    for method, known, unknown, changes in _METHODS:
        if known in parts:
            yield {"method": method, **answer(testbed.result(query, tuned, **changes), truth)}
        if unknown in parts:
            result = testbed.result(query, tuned, among=others, **changes)
            yield {"method": method, **answer(result, truth), "truth": ""}
    if "alone" in parts and others:
        yield from _alone(testbed, query, truth, others)
    # A method that is held to the shortlist cannot rank a track that is not on it.
    shortlist = list(tuned)[:TOP]
    if "shortlist" in parts:
        held = testbed.result(query, tuned, rescue=False) if truth in shortlist else None
        yield {"method": "rerank shortlist", **(answer(held, truth) if held else {})}
    if "ablation" in parts:
        ranked = (
            ablation.rankings(query, shortlist, testbed.library()) if truth in shortlist else {}
        )
        for variant in ablation.VARIANTS:
            yield {"method": ABLATION + variant, "rank": rank_in(ranked.get(variant, []), truth)}


def _alone(
    testbed: Testbed, query: Samples, truth: str, others: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """As if the database held the true track alone, and then its neighbour in the corpus alone."""
    neighbour = next((name for name in others if name > truth), others[-1])
    everything = len(others) + 1
    [hits] = shortlists(testbed.fingerprinter(search_depth=everything), [query], everything)
    for name, fields in ((truth, {}), (neighbour, {"truth": ""})):
        result = testbed.result(query, {name: hits.get(name, Hit(name, 0))}, among=[name])
        yield {"method": "rerank alone", **answer(result, truth), **fields}
