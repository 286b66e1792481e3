"""The same queries against ever larger databases, and what they and the index cost."""

import shutil
import statistics
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rerank.adapters import audfprint
from rerank.adapters.audfprint.building import extend_database
from rerank.audio import read_audio
from rerank.corpus.acoustics import Acoustics
from rerank.corpus.conditions import conditions as named_conditions
from rerank.corpus.track import Track
from rerank.eval import conditions
from rerank.eval.accuracy_report import tabulate
from rerank.eval.benchmarks.crowding import Crowd, with_copies
from rerank.eval.benchmarks.processes import CORE, Cost, measure_rerank
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed, stored_hashes
from rerank.eval.truth import Labelled
from rerank.profiles.spectra import FRAME_S, RATE_HZ
from rerank.runtime.executor import Executor

FRONTIER = tuple(name for name, each in named_conditions().items() if each.group == "frontier")
_ADDED_TRACKS = 100


@dataclass(frozen=True)
class Study:
    """`queries` a condition, of the `asked` among the real `tracks`. Each of `files` is timed."""

    tracks: Sequence[Track]
    asked: Sequence[Track]
    copies: Mapping[str, set[str]]
    acoustics: Acoustics
    queries: int
    seed: int
    files: Sequence[Path]
    executor: Executor
    journal: Journal
    recordings: Sequence[Labelled] = ()
    """Real ones, which are asked whole and cut to their middle two seconds."""

    def of_size(self, crowd: Crowd, size: int) -> dict[str, Any]:
        testbed = crowd.around(self.tracks, max(0, size - len(self.tracks)), self.executor)
        testbed.fingerprinter()  # the compact copy is made here, and not charged to the index
        [first] = self.journal.run(Executor(1), _indexing_afresh, {f"index {testbed}": testbed}, "")
        row, indexing = self._accuracy(testbed), Cost(*first)
        where = _where(testbed)
        # The batch comes first, and fills the page cache.
        batch = measure_rerank(*self.files, *self.files, *where, "--jobs", 1)
        costs = [measure_rerank(file, *where) for file in self.files]
        return row | {
            **self._of_recordings(testbed),
            "process_s": statistics.fmean(cost.seconds for cost in costs),
            "peak_mib": max(cost.mebibytes for cost in costs),
            "private_mib": max(cost.private_mebibytes for cost in costs),
            "batch_s": batch.seconds / (2 * len(self.files)),
            "index_s": indexing.seconds,
            "index_mib": indexing.mebibytes,
            "index_private_mib": indexing.private_mebibytes,
            **self._adding(testbed),
        }

    def of_rivals(self, crowd: Crowd) -> dict[str, dict[str, Any]]:
        """Among the real tracks, and with all that are not queried swapped for as many hours."""
        queried = with_copies(conditions.shares(self.asked, self.queries, self.seed), self.copies)
        kept = [track for track in self.tracks if str(track.path) in queried]
        stored = map(crowd.testbed.library().resolver.stored, queried)
        kept_s = sum(each.profile.frames for each in stored if each) * FRAME_S
        count = round((crowd.testbed.hours() * 3600 - kept_s) / crowd.seconds)
        swapped = crowd.around(kept, count, self.executor)
        return {"real": self._accuracy(crowd.testbed), "distractors": self._accuracy(swapped)}

    def _accuracy(self, testbed: Testbed) -> dict[str, Any]:
        testbed.index(self.executor)
        parts = ("rerank", "unknown")
        plan = conditions.Plan(testbed, self.acoustics, CORE + FRONTIER, parts, self.seed)
        work = self.queries, self.executor, self.journal
        trials = conditions.run(plan, self.tracks, self.asked, *work)
        rates = tabulate(trials, {"core": CORE, "frontier": FRONTIER}, "audfprint")
        core, frontier = rates["core"]["rerank"], rates["frontier"]["rerank"]
        paths = {track.name: str(track.path) for track in self.tracks}
        strangers = [
            trial
            for trial in trials
            if trial.method == "rerank" and not trial.truth
            if paths[trial.query.rpartition("#")[0]] not in self.copies
        ]
        return {
            "tracks": len(testbed.library().signatures),
            "hours": testbed.hours(),
            "shortlisted": rates["core"]["audfprint tuned"]["listed"].share,
            "first": core["first"].share,
            "right_matches": core["right_matches"].share,
            "false_accepts": core["false_accepts"].share,
            "frontier_first": frontier["first"].share,
            "frontier_right_matches": frontier["right_matches"].share,
            "strangers": len(strangers),
            "strangers_accepted": sum(bool(trial.match) for trial in strangers),
            "strangers_confidence": float(np.mean([t.confidence or 0 for t in strangers] or [0])),
        }

    def _of_recordings(self, testbed: Testbed) -> dict[str, float]:
        tasks = {f"recording {testbed} {each}": (testbed, each) for each in self.recordings}
        found = self.journal.run(self.executor, _identified, tasks, "identifying recordings")
        names = found[0] if found else ()
        return {name: statistics.fmean(row[name] for row in found) for name in names}

    def _adding(self, testbed: Testbed) -> dict[str, float]:
        """Copies of real tracks, as a database of their own and added to a copy of this one."""
        some = self.tracks[:: max(1, len(self.tracks) // _ADDED_TRACKS)][:_ADDED_TRACKS]
        with tempfile.TemporaryDirectory(dir=testbed.database.parent) as scratch:
            folder, hashes = Path(scratch), stored_hashes(testbed.database.parent, some)
            new = [
                (shutil.copy(path, f"{folder}/{number}{Path(path).suffix}"), own)
                for number, (path, own) in enumerate(hashes)
            ]
            audfprint.build_database(folder / "alone.pklz", new)
            alone = measure_rerank("index", "--db", folder / "alone.pklz", "--cache-dir", folder)
            grown = replace(testbed, database=folder / "grown.pklz")
            shutil.copy(testbed.database, grown.database)
            _indexing(grown)  # it takes over the original's parts
            extend_database(grown.database, new)
            return {"adding_s": _indexing(grown)[0], "added_alone_s": alone.seconds}


def _identified(task: tuple[Testbed, Labelled]) -> dict[str, bool]:
    testbed, labelled = task
    samples, found = read_audio(labelled.path, RATE_HZ), {}
    middle = samples[max(0, len(samples) // 2 - RATE_HZ) :][: 2 * RATE_HZ]
    for part, clip in ("real", samples), ("real_2s", middle):
        result = testbed.pipeline().result((clip, RATE_HZ))
        found[f"{part}_first"] = any(it.name in labelled.truths for it in result.candidates[:1])
        found[f"{part}_right_matches"] = result.match in labelled.truths
    return found


def _where(testbed: Testbed) -> tuple[object, ...]:
    return "--db", testbed.database, "--cache-dir", dict(testbed.keywords)["cache_dir"]


def _indexing_afresh(testbed: Testbed) -> tuple[float, ...]:
    """Delete what an earlier run has built, or the cost would be that of finding it there."""
    manifest = testbed.library().stored_index.path
    for file in manifest.parent.glob(f"{manifest.stem}*"):
        file.unlink()
    return _indexing(testbed)


def _indexing(testbed: Testbed) -> tuple[float, ...]:
    return astuple(measure_rerank("index", *_where(testbed)))
