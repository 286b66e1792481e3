"""`rerank` beside Olaf (github.com/JorenSix/Olaf), the fastest fingerprinter that we have run.

Its core reads raw samples, so its processor time leaves out the decoding that ours includes. It
keeps its database under `HOME`, and is given one of its own, so that a user's is never touched.
"""

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import soundfile

from rerank.audio import Samples, read_audio, resample
from rerank.corpus.acoustics import RATE_HZ
from rerank.corpus.conditions import conditions
from rerank.corpus.track import Track
from rerank.errors import RerankError
from rerank.eval.benchmarks.processes import Cost, Figure, measured, measured_rerank
from rerank.eval.conditions import seeds
from rerank.runtime.digests import digest
from rerank.runtime.executor import Executor
from rerank.runtime.records import stamp

_OLAF_HZ = 16_000
_CONDITIONS = ("clean", "noisy")
_QUERIES_A_TRACK = 5
_SHOW_S = 3600


@dataclass(frozen=True)
class Olaf:
    """The program `olaf_core`, and the `home` of its database."""

    core: Path
    home: Path

    @classmethod
    def storing(cls, core: Path, tracks: Sequence[Track], work: Path, executor: Executor) -> Self:
        """Store the tracks, unless an earlier run has. Each goes by its `_label`."""
        files = [core, *(track.path for track in tracks)]
        olaf = cls(core, work / f"olaf-{digest([(file, stamp(file)) for file in files])}")
        (olaf.home / ".olaf/db").mkdir(parents=True, exist_ok=True)
        pending = [track for track in tracks if not (olaf.home / _label(track)).exists()]
        list(executor.map(olaf._store, pending, "storing in Olaf"))
        return olaf

    def query(self, *files: Path) -> tuple[Cost, list[str]]:
        """Return the cost of some files of raw samples, and the track of each line, best first."""
        cost, lines = self._run("query", *(word for file in files for word in (file, "query")))
        rows = [line.split(", ") for line in lines]
        try:
            return cost, [row[3] for row in rows if int(row[0])]
        except (ValueError, IndexError):
            raise RerankError(
                f"{self.core}: does not answer as olaf_core does; give the path of that program"
            ) from None

    def _store(self, track: Track) -> None:
        with tempfile.TemporaryDirectory(dir=self.home) as folder:
            read_audio(track.path, _OLAF_HZ).tofile(raw := Path(folder, "track.raw"))
            self._run("store", raw, _label(track))
        (self.home / _label(track)).touch()

    def _run(self, *arguments: object) -> tuple[Cost, list[str]]:
        return measured(self.core, *arguments, variables={"HOME": os.fspath(self.home)})


def figures(
    olaf: Olaf,
    where: Sequence[object],
    stored: Sequence[Track],
    unknown: Sequence[Track],
    count: int,
) -> Iterator[Figure]:
    """Yield the time and the accuracy of both, on `count` queries a condition and on a show.

    `where` are the flags of our database, which holds the same `stored` tracks as Olaf's.
    """
    ours = (*where, "--json", "--jobs", 1)
    with tempfile.TemporaryDirectory(dir=olaf.home) as folder:
        queries = list(_queries(stored, count, Path(folder)))
        for condition in _CONDITIONS:
            truths = {file: track for name, file, track in queries if name == condition}
            title = f"{len(truths)} {condition} queries against Olaf"
            cost, lines = measured_rerank(*truths, *ours)
            rival, _ = olaf.query(*map(_raw, truths))
            yield Figure(f"{title}: processor time", "s", cost.processor_s, rival.processor_s)
            matches = {Path(row["query"]): row["match"] for row in map(json.loads, lines)}
            right = sum(matches[file] == str(track.path) for file, track in truths.items())
            # In a batch, nothing says where one query's lines end.
            theirs = sum(olaf.query(_raw(f))[1][:1] == [_label(t)] for f, t in truths.items())
            yield Figure(f"{title}: right matches", "", right, theirs)
        samples = _songs(unknown)
        title = f"{len(samples) / RATE_HZ / 60:.0f} minutes of unknown songs against Olaf"
        show = _saved(Path(folder, "show.wav"), samples)
        cost, plays = measured_rerank("monitor", show, *ours)
        rival, names = olaf.query(_raw(show))
        yield Figure(f"{title}: processor time", "s", cost.processor_s, rival.processor_s)
        named = {json.loads(play)["name"] for play in plays}
        yield Figure(f"{title}: tracks named", "", len(named), len(set(names)))


def _queries(
    tracks: Sequence[Track], count: int, folder: Path
) -> Iterator[tuple[str, Path, Track]]:
    """Write so many queries of each condition, and yield each with its condition and its track."""
    named, wanted = conditions(), -(-count // _QUERIES_A_TRACK)
    chosen = tracks[:: max(1, len(tracks) // wanted)][:wanted]
    for first, track in enumerate(chosen):
        samples = read_audio(track.path, RATE_HZ)
        for number in range(first, count, len(chosen)):
            for name in _CONDITIONS:
                query = named[name].query(samples, *seeds(track, number))
                yield name, _saved(folder / f"{number:03}-{name}.wav", query), track


def _songs(tracks: Sequence[Track]) -> Samples:
    """Return the tracks end to end, up to an hour of them."""
    songs: list[Samples] = []
    for track in tracks:
        if sum(map(len, songs)) < _SHOW_S * RATE_HZ:
            songs.append(read_audio(track.path, RATE_HZ))
    return np.concatenate(songs)[: _SHOW_S * RATE_HZ]


def _saved(path: Path, samples: Samples) -> Path:
    """Write samples for both programs, and return our file."""
    soundfile.write(path, samples, RATE_HZ, "FLOAT")
    resample(samples, RATE_HZ, _OLAF_HZ).astype(np.float32).tofile(_raw(path))
    return path


def _raw(path: Path) -> Path:
    return path.with_suffix(".raw")


def _label(track: Track) -> str:
    """Return a name that Olaf's unquoted output cannot mangle."""
    return f"track-{digest(track.name)}"
