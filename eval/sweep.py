"""The paper's experiment: remove ever more of a track's seconds, and re-rank the hard cases."""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rerank.adapters.protocol import Hit
from rerank.audio import Samples, read_audio, resample
from rerank.corpus.acoustics import RATE_HZ
from rerank.corpus.conditions import removal
from rerank.corpus.track import Track
from rerank.eval.accuracy import rank_in
from rerank.eval.conditions import seeds
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed, shortlists
from rerank.lfcsp import Instance, solve
from rerank.options import TOP
from rerank.profiles import bands, spectra
from rerank.runtime.executor import Executor
from rerank.scoring import paper

# These are our choice, since the paper does not list its 16 levels.
LEVELS = tuple(round(0.15 + 0.05 * step, 2) for step in range(16))
HARD_COUNT = 10
ENOUGH_HARD_CASES = 30
PROTOCOL = "paper protocol, {} (uses the truth)"


@dataclass(frozen=True)
class Plan:
    testbed: Testbed
    solvers: tuple[str, ...]
    time_limit_s: float
    seed: int


def chosen(tracks: Sequence[Track], count: int, seed: int) -> list[Track]:
    """A random `count` of the tracks, with as many of each genre as there can be."""
    genres: dict[str | None, list[Track]] = {}
    for number in np.random.default_rng(seed).permutation(len(tracks)):
        genres.setdefault(tracks[number].genre, []).append(tracks[number])
    rounds = itertools.zip_longest(*genres.values())
    return [track for one_of_each in rounds for track in one_of_each if track][:count]


def run(
    plan: Plan,
    tracks: Sequence[Track],
    ratio_db: float | None,
    executor: Executor,
    journal: Journal,
) -> list[dict[str, Any]]:
    """A row for each track, level and method, with pink noise at `ratio_db` if that is given."""
    tasks = {f"sweep {plan} {track} {ratio_db}": (plan, track, ratio_db) for track in tracks}
    return [row for rows in journal.run(executor, _rows, tasks, "sweeping") for row in rows]


def protocol_instances(
    candidates: Sequence[NDArray[np.int64]],
    truth: NDArray[np.int64],
    share: float,
    random: Generator,
) -> list[Instance]:
    """As published: B is the true track's own symbols, less M, less a random share."""
    m = paper.common_symbols(candidates)
    kept = np.ones(len(truth), bool)
    for symbol, count in enumerate(np.bincount(m)):
        kept[random.choice(np.flatnonzero(truth == symbol), count, replace=False)] = False
    rest = truth[kept]
    b = rest[np.sort(random.choice(len(rest), round(len(rest) * (1 - share)), replace=False))]
    return [Instance(a, b, m) for a in candidates]


def _rows(task: tuple[Plan, Track, float | None]) -> list[dict[str, Any]]:
    plan, track, ratio_db = task
    samples, fingerprinter = read_audio(track.path, RATE_HZ), plan.testbed.fingerprinter()
    truth, own_seeds = str(track.path), seeds(track, plan.seed)
    rows = []
    for level in LEVELS:
        condition = removal(level, ratio_db)
        query = condition.query(samples, *own_seeds)
        started = time.perf_counter()  # the first method is the fingerprinter
        [shortlist] = shortlists(fingerprinter, [query], TOP)
        count = max((hit.count for hit in shortlist.values()), default=0)
        shared = {
            "query": f"{track.name}#{condition.name}",
            "truth": track.name,
            "condition": condition.name,
            "sweep": condition.group,
            "genre": track.genre,
            "level": level,
            "best_count": count,
            "hard": count < HARD_COUNT and truth in shortlist,
        }
        random = np.random.default_rng([*own_seeds, round(100 * level)])
        methods = _methods(
            plan, query, truth, shortlist, level, random, is_hard=bool(shared["hard"])
        )
        for method, scores in methods:
            rank, seconds = rank_in(scores, truth), time.perf_counter() - started
            is_level = rank is not None and scores[truth] == max(scores.values())
            rows.append(
                {
                    **shared,
                    "method": method,
                    "rank": rank,
                    "first_or_tied": is_level,
                    "seconds": seconds,
                }
            )
            started = time.perf_counter()
    return rows


def _methods(
    plan: Plan,
    query: Samples,
    truth: str,
    shortlist: dict[str, Hit],
    level: float,
    random: Generator,
    *,
    is_hard: bool,
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each method's scores by name, best first. Only hard cases get more than one solver."""
    testbed = plan.testbed
    yield testbed.engine, {name: hit.count for name, hit in shortlist.items()}
    result = testbed.result(query, shortlist)
    yield "rerank", {candidate.name: candidate.score or 0 for candidate in result.candidates}

    def ranked(instances: Sequence[Instance], solver: str) -> dict[str, float]:
        found = [
            solve(each, solver, time_limit_s=plan.time_limit_s, seed=plan.seed)
            for each in instances
        ]
        pairs = zip(levels, (solution.objective for solution in found), strict=False)
        return dict(sorted(pairs, key=lambda pair: -pair[1]))

    profiles = {name: testbed.library().reference(name).profile for name in shortlist}
    levels = {name: profile.loudness for name, profile in profiles.items() if profile}
    heard = bands.loudness_of(resample(query, RATE_HZ, spectra.RATE_HZ))
    yield "paper scorer", ranked(paper.instances(heard, list(levels.values())), "exact")
    instances = []
    if truth in levels:
        candidates = [paper.symbols(each) for each in levels.values()]
        instances = protocol_instances(candidates, paper.symbols(levels[truth]), level, random)
    for solver in plan.solvers if is_hard else plan.solvers[:1]:
        yield PROTOCOL.format(solver), ranked(instances, solver)
