"""The same queries against ever larger databases, filled up with distractors."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters import audfprint
from rerank.audio import read_audio
from rerank.corpus.acoustics import Acoustics
from rerank.corpus.distractors import distractor
from rerank.corpus.track import Track
from rerank.eval import conditions
from rerank.eval.accuracy_report import tabulate
from rerank.eval.benchmarks.processes import CORE, measure_rerank
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed, stored_hashes
from rerank.library.profile_store import ProfileStore, Stored, track_key
from rerank.profiles import bands
from rerank.profiles.spectra import FRAME_S, RATE_HZ
from rerank.runtime.executor import Executor
from rerank.runtime.records import Format, read_record, write_record

_FORMAT = Format("distractor hashes", 1)
_GROUP = 50  # distractors from one decoding of a real track


def grown(
    testbed: Testbed, tracks: Sequence[Track], size: int, seconds: float, executor: Executor
) -> Testbed:
    """A database of `size` tracks beside the testbed's. Distractors have profiles and no audio."""
    folder, count = testbed.database.parent, max(0, size - len(tracks))
    store = testbed.library().store
    files = [
        folder / "distractors" / f"{testbed.contents}-{seconds:g}-{first}"
        for first in range(0, count, _GROUP)
    ]
    tasks = [
        (file, group * _GROUP, seconds, tracks[group % len(tracks)].path, store)
        for group, file in enumerate(files)
        if not read_record(file, _FORMAT)
    ]
    list(executor.map(_make_group, tasks, "making distractors"))
    database = folder / f"audfprint-{size}.pklz"
    extra = itertools.islice(_distractor_hashes(files), count)
    audfprint.build_database(database, itertools.chain(stored_hashes(folder, tracks), extra))
    return replace(testbed, database=database, contents=f"{testbed.contents} {seconds}")


def measure(
    testbed: Testbed,
    tracks: Sequence[Track],
    asked: Sequence[Track],
    count: int,
    seed: int,
    files: Sequence[Path],
    executor: Executor,
    journal: Journal,
) -> dict[str, Any]:
    """Accuracy on `count` queries a core condition, and the cost of a process for each file."""
    where = ("--db", testbed.database, "--cache-dir", dict(testbed.keywords)["cache_dir"])
    testbed.fingerprinter()  # the compact copy is made here, and not charged to the index
    indexing = measure_rerank("index", *where)
    plan = conditions.Plan(testbed, Acoustics(), CORE, ("rerank", "unknown"), seed)
    trials = conditions.run(plan, tracks, asked, count, executor, journal)
    rates = tabulate(trials, {"core": CORE}, "audfprint")["core"]
    costs = [measure_rerank(file, *where) for file in files]
    entries = index.entries if (index := testbed.library().index()) else []
    return {
        "tracks": len(testbed.library().signatures),
        "hours": sum(entry.frames for entry in entries if entry) * FRAME_S / 3600,
        "shortlisted": rates["audfprint tuned"]["listed"].share,
        "first": rates["rerank"]["first"].share,
        "right_matches": rates["rerank"]["right_matches"].share,
        "false_accepts": rates["rerank"]["false_accepts"].share,
        "process_s": statistics.fmean(cost.seconds for cost in costs),
        "peak_mib": max(cost.mebibytes for cost in costs),
        "batch_s": measure_rerank(*files, *files, *where, "--jobs", 1).seconds / (2 * len(files)),
        "index_s": indexing.seconds,
        "index_mib": indexing.mebibytes,
    }


def _make_group(task: tuple[Path, int, float, Path, ProfileStore]) -> None:
    file, first, seconds, source, store = task
    samples, hashes = read_audio(source, RATE_HZ), {}
    for number in range(first, first + _GROUP):
        name, audio = distractor(number, seconds, samples, RATE_HZ)
        hashes[name] = audfprint.hashes_of(audio)
        store.write(
            track_key(name, len(hashes[name])),
            Stored(bands.reference_profile([audio]), [], is_vetted=True),
        )
    write_record(file, _FORMAT, {}, hashes)


def _distractor_hashes(files: Sequence[Path]) -> Iterator[tuple[str, NDArray[np.int32]]]:
    for file in files:
        if record := read_record(file, _FORMAT):
            yield from record.arrays.items()
