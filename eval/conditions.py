"""Accuracy under each named condition, for the fingerprinter alone and with `rerank`."""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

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
from rerank.runtime.records import stamp

_DENSITY = 100


@dataclass(frozen=True)
class Plan:
    testbed: Testbed
    acoustics: Acoustics
    conditions: tuple[str, ...]
    parts: tuple[str, ...]
    seed: int

    def groups(self) -> dict[str, list[str]]:
        """Each condition alone, and then `core` and `frontier` where they pool several."""
        named = conditions(self.acoustics)
        pooled: dict[str, list[str]] = {}
        for name in self.conditions:
            pooled.setdefault(named[name].group, []).append(name)
        alone = {name: [name] for name in self.conditions}
        return alone | {group: names for group, names in pooled.items() if len(names) > 1}


def run(
    plan: Plan,
    tracks: Sequence[Track],
    asked: Sequence[Track],
    queries: int,
    executor: Executor,
    journal: Journal,
) -> list[Trial]:
    """`queries` queries a condition, spread evenly over the `asked` tracks of the database."""
    order = np.random.default_rng(plan.seed).permutation(len(asked))
    shares = Counter(asked[number] for number in np.resize(order, queries).tolist())
    sounds = [(str(file), stamp(file)) for file in plan.acoustics.recordings()]
    tasks = {
        f"conditions {plan} {sounds} {track} {take}": (plan, track, take)
        for track, count in shares.items()
        for take in range(count)
    }
    titles = {str(track.path): track.name for track in tracks}
    rows = [row for some in journal.run(executor, _trials, tasks, "querying") for row in some]
    trials = [Trial(**row | {"match": titles.get(row["match"], row["match"])}) for row in rows]
    return sorted(trials, key=lambda trial: plan.conditions.index(trial.condition))


def seeds(track: Track, *numbers: int) -> tuple[int, ...]:
    """A track's queries depend on its name, and not on which other tracks there are."""
    return zlib.crc32(track.name.encode(errors="surrogatepass")), *numbers


def _trials(task: tuple[Plan, Track, int]) -> list[dict[str, Any]]:
    plan, track, take = task
    testbed, truth, named = plan.testbed, str(track.path), conditions(plan.acoustics)
    samples = read_audio(track.path, RATE_HZ)
    queries = [
        named[name].query(samples, *seeds(track, plan.seed, take)) for name in plan.conditions
    ]
    # One more than is used, so that a full shortlist remains when the true track is left out.
    lists = {"stock": shortlists(testbed.fingerprinter(), queries, TOP, stock=True)}
    lists["tuned"] = shortlists(testbed.fingerprinter(), queries, TOP + 1)
    if "dense" in plan.parts:
        lists["dense"] = shortlists(testbed.fingerprinter(density=_DENSITY), queries, TOP)
    rows = []
    for number, (condition, query) in enumerate(zip(plan.conditions, queries, strict=True)):
        own = {kind: each[number] for kind, each in lists.items()}
        shared = {"query": f"{track.name}#{condition}-{take}", "condition": condition}
        for fields in _answers(plan, query, truth, own):
            rows.append({**shared, "truth": track.name, "rank": None, "match": None, **fields})
    return rows


def _answers(
    plan: Plan, query: Samples, truth: str, lists: Mapping[str, Mapping[str, int]]
) -> Iterator[dict[str, Any]]:
    testbed, tuned, parts = plan.testbed, lists["tuned"], plan.parts
    for kind, names in lists.items():
        match = next(iter(names), None) if kind == "stock" else None
        rank = rank_in(list(names)[:TOP], truth)
        yield {"method": f"{testbed.engine} {kind}", "rank": rank, "match": match}
    if "unknown" in parts:
        other = next((name for name in lists["stock"] if name != truth), None)
        yield {"method": f"{testbed.engine} stock", "truth": "", "match": other}
    for method, scorer, known, unknown in (
        ("rerank", None, "rerank", "unknown"),
        ("rerank landmarks", "landmarks", "landmarks", "landmarks-unknown"),
    ):
        if known in parts:
            yield {"method": method, **answer(testbed.result(query, tuned, scorer=scorer), truth)}
        if unknown in parts:
            result = testbed.result(query, tuned, scorer=scorer, without=truth)
            yield {"method": method, **answer(result, truth), "truth": ""}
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
