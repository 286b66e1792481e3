"""Accuracy among rearrangements, in a database of four versions of each track."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from rerank.audio import Samples, read_audio
from rerank.corpus import degrade, versions
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise
from rerank.corpus.track import Track
from rerank.eval.accuracy import Trial
from rerank.eval.conditions import Plan, seeds, titled, trials_of
from rerank.eval.journal import Journal
from rerank.eval.testbed import prepare
from rerank.runtime.executor import Executor
from rerank.runtime.records import atomic_write, stamp

GROUP = "versions"
DESCRIPTIONS = {
    name: f"{cuts}, which fit one version of their track best, room, 10 dB"
    for name, (cuts, _) in versions.QUERIES.items()
}
_RATIO_DB = 10
_MOST_DRAWS = 500
_PARTS = {"rerank", "ablation"}


def run(
    plan: Plan, asked: Sequence[Track], queries: int, executor: Executor, journal: Journal
) -> list[Trial]:
    """`queries` queries of each of the plan's conditions. Short tracks are passed over."""
    order = np.random.default_rng(plan.seed).permutation(len(asked))[:queries]
    folder = plan.testbed.database.parent / f"versions-{plan.seed}"
    sources = [(asked[number], folder, plan.seed) for number in order]
    written = zip(sources, executor.map(write_family, sources, "rearranging"), strict=True)
    families = [(source, own) for (source, _, _), own in written if own]
    if not families:
        return []
    tracks = [track for _, own in families for track in own.values()]
    testbed, _ = prepare(tracks, folder, executor, **plan.testbed.method)
    plan = replace(plan, testbed=testbed, parts=tuple(p for p in plan.parts if p in _PARTS))
    sounds = plan.acoustics.stamps()
    tasks = {
        f"versions {plan} {sounds} {take}": (plan, *families[take % len(families)], take)
        for take in range(queries)
    }
    return titled(journal.run(executor, _trials, tasks, "querying"), tracks)


def _arranged(track: Track, seed: int) -> tuple[Samples, dict[str, versions.Arrangement]]:
    source = read_audio(track.path, RATE_HZ)
    seconds, random = len(source) // RATE_HZ, np.random.default_rng(seeds(track, seed))
    return source, versions.arrangements(seconds, random) if seconds >= versions.SHORTEST_S else {}


def write_family(task: tuple[Track, Path, int]) -> dict[str, Track]:
    """Write the versions of a track to a folder, for a seed, and return them by their kinds."""
    track, folder, seed = task
    source, arranged = _arranged(track, seed)
    (folder / "music").mkdir(parents=True, exist_ok=True)
    written, stem = {}, "-".join(map(str, [*seeds(track), *stamp(track.path)[:2]]))
    for kind, arrangement in arranged.items():
        path = folder / "music" / f"{stem}-{kind}.flac"
        if not path.exists():
            samples = versions.played(source, arrangement) / max(1, np.abs(source).max())
            with atomic_write(path) as file:
                soundfile.write(file, samples, RATE_HZ, format="FLAC")
        written[kind] = Track(f"{track.name} ({kind})", path)
    return written


def queries_of(
    track: Track, conditions: Iterable[str], acoustics: Acoustics, seed: int, take: int
) -> dict[str, Samples]:
    """Return a query for each condition that only one version fits best. Takes go round them."""
    source, arranged = _arranged(track, seed)
    kind = list(arranged)[take % len(arranged)]
    others = [each for other, each in arranged.items() if other != kind]
    degraded = degrade.chain(degrade.room(acoustics), degrade.under(pink_noise, _RATIO_DB))
    queries = {}
    for name in conditions:
        random = np.random.default_rng(seeds(track, seed, take, len(name)))
        draws = (versions.QUERIES[name][1](arranged[kind], random) for _ in range(_MOST_DRAWS))
        telling = (
            pieces
            for pieces in draws
            if all(versions.tell_apart(pieces, arranged[kind], other) for other in others)
        )
        if pieces := next(telling, None):
            queries[name] = degraded(versions.played(source, np.concatenate(pieces)), random)
    return queries


def _trials(task: tuple[Plan, Track, dict[str, Track], int]) -> list[dict[str, Any]]:
    plan, track, family, take = task
    queries = queries_of(track, plan.conditions, plan.acoustics, plan.seed, take)
    return trials_of(plan, list(family.values())[take % len(family)], queries, take)
