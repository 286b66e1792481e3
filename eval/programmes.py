"""The monitor beside the fingerprinter alone, on simulated radio or on annotated broadcasts."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.audio import Samples, Source, duration_s, read_audio, stream
from rerank.corpus import programmes
from rerank.corpus.acoustics import RATE_HZ, Acoustics
from rerank.corpus.programmes import Airing
from rerank.corpus.track import Track
from rerank.errors import RerankError
from rerank.eval.journal import Journal
from rerank.eval.plays import Logged
from rerank.eval.testbed import Testbed, shortlists
from rerank.monitor.recording import Input
from rerank.pipeline import Pipeline
from rerank.runtime.blocks import blocks
from rerank.runtime.executor import Executor
from rerank.runtime.records import stamp

STATIONS = {
    "plain": "with the index",
    "fast": "played 2% fast",
    "no-audio": "with the database alone, and edges within 1.5 s",
    "unknown": "with none of its tracks stored, so that every play is false",
}
_FAST, _NO_AUDIO_SLACK_S = 1.02, 1.5
# The fingerprinter hears overlapping windows, and is scored with each of these floors on its count.
_HOP_S, _SAME_OFFSET_S, _LONGEST_GAP_S = 5, 0.2, 12
_FLOORS = (3, 4, 5, 7, 10, 15, 25)


@dataclass(frozen=True)
class Outcome:
    """One recording's truth, our log, and the fingerprinter's log for each floor."""

    recording: str
    station: str
    heard_s: float
    truth: list[Airing]
    ours: list[Logged]
    baselines: list[list[Logged]]

    @classmethod
    def of(
        cls, recording: str, station: str, row: dict[str, Any], title: Callable[[str], str] = str
    ) -> "Outcome":
        truth = [Airing(title(name), *rest) for name, *rest in row["truth"]]
        ours, *others = ([Logged(title(name), *rest) for name, *rest in log] for log in row["logs"])
        return cls(recording, station, row["heard_s"], truth, ours, others)


def playable(asked: Sequence[Track]) -> list[str]:
    """Return the names of those that are long enough. Raises a RerankError if they are few."""
    names = [str(t.path) for t in asked if duration_s(t.path) >= programmes.SHORTEST_TRACK_S]
    if len(names) < programmes.TRACKS:
        raise RerankError(
            f"{asked[0].path.parent}: too little music for a programme; give "
            f"{programmes.TRACKS} tracks of {programmes.SHORTEST_TRACK_S} s or more"
        )
    return names


def simulated(
    testbed: Testbed,
    tracks: Sequence[Track],
    names: Sequence[str],
    acoustics: Acoustics,
    stations: Sequence[str],
    seeds: range,
    executor: Executor,
    journal: Journal,
) -> list[Outcome]:
    sounds = acoustics.stamps()
    wanted = list(itertools.product(stations, seeds))
    tasks = {
        f"programme {testbed} {names} {sounds} {each}": (testbed, names, acoustics, *each)
        for each in wanted
    }
    titles = {str(track.path): track.name for track in tracks}
    return [
        Outcome.of(f"programme {seed}", station, row, titles.__getitem__)
        for (station, seed), row in zip(
            wanted, journal.run(executor, _aired, tasks, "monitoring"), strict=True
        )
    ]


def annotated(
    testbed: Testbed, truths: dict[Path, list[Airing]], executor: Executor, journal: Journal
) -> list[Outcome]:
    tasks = {
        f"broadcast {testbed} {path} {stamp(path)} {truth}": (testbed, path, truth)
        for path, truth in truths.items()
    }
    rows = journal.run(executor, _recorded, tasks, "monitoring")
    return [Outcome.of(path.name, "all", row) for path, row in zip(truths, rows, strict=True)]


def composed(
    names: Sequence[str], acoustics: Acoustics, seed: int, speed: float = 1.0
) -> tuple[Samples, list[Airing]]:
    random = np.random.default_rng(seed)
    chosen = [names[number] for number in random.permutation(len(names))]
    return programmes.programme(chosen, lambda n: read_audio(n, RATE_HZ), acoustics, random, speed)


def _aired(task: tuple[Testbed, Sequence[str], Acoustics, str, int]) -> dict[str, Any]:
    testbed, names, acoustics, station, seed = task
    samples, truth = composed(names, acoustics, seed, _FAST if station == "fast" else 1.0)
    pipeline = testbed.pipeline()
    if station == "no-audio":
        library = testbed.library("landmarks")
        pipeline = replace(pipeline, library=library)
        slacks = (tuple(max(each, _NO_AUDIO_SLACK_S) for each in a.slack_s) for a in truth)
        truth = [replace(a, slack_s=(s[0], s[1])) for a, s in zip(truth, slacks, strict=True)]
    if station == "unknown":
        pipeline, truth = without(pipeline, {airing.name for airing in truth}), []
    return _row(testbed, pipeline, (samples, RATE_HZ), truth)


def _recorded(task: tuple[Testbed, Path, list[Airing]]) -> dict[str, Any]:
    testbed, path, truth = task
    return _row(testbed, testbed.pipeline(), path, truth)


def _row(
    testbed: Testbed, pipeline: Pipeline, source: Source, truth: list[Airing]
) -> dict[str, Any]:
    plays = pipeline.plays(Input(source))
    ours = [Logged(each.name, each.query_start, each.query_end) for each in plays]
    hits = [hit for hit in _hits(testbed, source) if hit.name in pipeline.library.signatures]
    logs = [ours, *(_joined(hit for hit in hits if hit.count >= floor) for floor in _FLOORS)]
    return {"heard_s": duration_s(source), "truth": list(map(astuple, truth)), "logs": logs}


def without(pipeline: Pipeline, names: set[str]) -> Pipeline:
    """Return a pipeline whose library and shortlists lack these tracks."""

    def others(queries: list[Samples]) -> list[Sequence[Hit] | RerankError]:
        return [
            hits if isinstance(hits, RerankError) else [h for h in hits if h.name not in names]
            for hits in pipeline.shortlists(queries)
        ]

    library = pipeline.library.only(it for it in pipeline.library.signatures if it not in names)
    return replace(pipeline, library=library, shortlists=others)


def _hits(testbed: Testbed, source: Source) -> Iterable[Hit]:
    fingerprinter, hop = testbed.fingerprinter(), _HOP_S * RATE_HZ
    windows, start_s = blocks(stream(source, RATE_HZ), hop, hop), 0
    while batch := list(itertools.islice(windows, fingerprinter.batch_size)):
        for shortlist in shortlists(fingerprinter, batch, testbed.options().top):
            yield from (hit.within(-start_s, math.inf) for hit in shortlist.values() if hit.times_s)
            start_s += _HOP_S


def _joined(hits: Iterable[Hit]) -> list[Logged]:
    """A play runs from the first to the last hash of the hits that agree on an offset."""
    logs: list[tuple[Logged, float]] = []
    for hit in hits:
        assert hit.offset_s is not None
        row = Logged(hit.name, min(hit.times_s), max(hit.times_s))
        for number, (earlier, offset_s) in enumerate(logs):
            if (
                earlier.name == row.name
                and row.start_s - earlier.end_s <= _LONGEST_GAP_S
                and abs(math.remainder(hit.offset_s - offset_s, hit.wrap_s)) <= _SAME_OFFSET_S
            ):
                logs[number] = earlier._replace(end_s=max(earlier.end_s, row.end_s)), hit.offset_s
                break
        else:
            logs.append((row, hit.offset_s))
    # A track's repeats give the same moments again at other offsets.
    rows = sorted((row for row, _ in logs), key=lambda row: (row.name, row.start_s))
    merged: list[Logged] = []
    for row in rows:
        if merged and merged[-1].name == row.name and row.start_s < merged[-1].end_s:
            merged[-1] = merged[-1]._replace(end_s=max(merged[-1].end_s, row.end_s))
        else:
            merged.append(row)
    return merged
