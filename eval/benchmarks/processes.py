"""Whole commands, timed from outside, and the query files that they are given."""

import os
import statistics
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import soundfile

from rerank.audio import read_audio
from rerank.corpus.acoustics import RATE_HZ
from rerank.corpus.conditions import conditions
from rerank.corpus.track import Track
from rerank.errors import RerankError
from rerank.eval.conditions import seeds
from rerank.runtime.executor import Executor

CORE = tuple(name for name, each in conditions().items() if each.group == "core")
RERANK = (sys.executable, "-m", "rerank")

# A child starts with its parent's peak memory on record, so a small process starts the command.
_STOPWATCH = (sys.executable, "-P", str(Path(__file__).with_name("stopwatch.py")))


@dataclass(frozen=True)
class Figure:
    """One row of a comparison."""

    measure: str
    unit: str
    ours: float
    baseline: float | None = None

    @property
    def ratio(self) -> float | None:
        return self.ours / self.baseline if self.baseline else None


@dataclass(frozen=True)
class Cost:
    """Wall time, processor time, and the peak memory of the command's largest process.

    That counts the mapped files that it has touched, which other processes share. Its private
    memory does not, on Linux.
    """

    seconds: float
    mebibytes: float
    private_mebibytes: float
    processor_s: float


def measured(
    *command: object, worst_status: int = 0, variables: Mapping[str, str] | None = None
) -> tuple[Cost, list[str]]:
    """Return a command's cost and its lines of output. It gets these further `variables`."""
    words, environment = [*_STOPWATCH, *map(str, command)], {**os.environ, **(variables or {})}
    done = subprocess.run(
        words, capture_output=True, text=True, errors="replace", env=environment, check=False
    )
    costs, *lines = done.stdout.splitlines() or ["-1 0 0 0 0"]
    status, seconds, memory, private, processor_s = map(float, costs.split())
    if not 0 <= status <= worst_status:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise RerankError(f"{command[0]}: failed ({cause}); check that it runs by itself")
    return Cost(seconds, memory / 2**20, private / 2**20, processor_s), lines


def measure(*command: object) -> Cost:
    return measured(*command)[0]


def measured_rerank(*arguments: object) -> tuple[Cost, list[str]]:
    return measured(*RERANK, *arguments, worst_status=1)  # 1 is "no match"


def measure_rerank(*arguments: object) -> Cost:
    return measured_rerank(*arguments)[0]


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*map(astuple, costs), strict=True)))


def bytes_below(folder: Path) -> int:
    return sum(
        Path(top, name).stat().st_size for top, _, names in os.walk(folder) for name in names
    )


def written_queries(
    tracks: Sequence[Track], names: Sequence[str], count: int, folder: Path, executor: Executor
) -> list[Path]:
    """WAV files that go through the conditions of these names, track after track."""
    folder.mkdir(parents=True, exist_ok=True)
    rounds = range(-(-count // len(names)))
    tasks = [(tracks[number % len(tracks)], names, number, folder) for number in rounds]
    written: Iterable[list[Path]] = executor.map(_write_queries, tasks, "degrading")
    return [path for paths in written for path in paths][:count]


def _write_queries(task: tuple[Track, Sequence[str], int, Path]) -> list[Path]:
    track, names, number, folder = task
    samples, named = read_audio(track.path, RATE_HZ), conditions()
    paths = [folder.absolute() / f"{number:03}-{name}.wav" for name in names]
    for name, path in zip(names, paths, strict=True):
        soundfile.write(path, named[name].query(samples, *seeds(track, number)), RATE_HZ)
    return paths
