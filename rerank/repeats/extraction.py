"""Each item as an audio file, so that their folder serves as a database for the monitor."""

import logging
import re
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rerank.audio import Samples, stream
from rerank.errors import RerankError
from rerank.runtime.records import atomic_write

_RATE_HZ = 44_100

_log = logging.getLogger(__name__)


def prepare(folder: Path, sources: Mapping[str, Path | None], *, force: bool) -> None:
    """Raise a RerankError if items would replace a recording, or earlier items without `force`."""
    recordings = {each.resolve() for each in sources.values() if each}
    for earlier in _items_in(folder):
        if earlier.resolve() in recordings:
            raise RerankError(f"{earlier}: is one of the recordings; choose another --extract")
        if not force:
            raise RerankError(
                f"{earlier}: exists already; choose another --extract, or add --force"
            )


def write(folder: Path, items: Sequence[Sequence[tuple[Path | None, float, float]]]) -> None:
    """Write `item-001.flac` and so on, in mono, each from its occurrence of the most usual length.

    An occurrence is a file, a start and an end. Each file is decoded once. An earlier run's
    items go, or the folder would hold some twice. Raises a RerankError.
    """
    wanted: dict[Path, dict[Path, range]] = defaultdict(dict)
    for number, occurrences in enumerate(items, 1):
        usual_s = statistics.median(end_s - start_s for _, start_s, end_s in occurrences)
        online = [
            (abs(end - start - usual_s), it, start, end) for it, start, end in occurrences if it
        ]
        if not online:
            _log.warning("item %d is not extracted: its recordings are offline", number)
            continue
        _, file, *times_s = min(online)
        samples = range(*(round(each * _RATE_HZ) for each in times_s))
        wanted[file][folder / f"item-{number:03}.flac"] = samples
    for file, cuts in wanted.items():
        _cut(file, dict(cuts))
    for stale in set(_items_in(folder)).difference(*wanted.values()):
        stale.unlink()


def _items_in(folder: Path) -> list[Path]:
    return sorted(it for it in folder.glob("item-*.flac") if re.fullmatch(r"item-\d{3,}", it.stem))


def _cut(file: Path, cuts: dict[Path, range]) -> None:
    position, held = 0, defaultdict[Path, list[Samples]](list)
    for piece in stream(file, _RATE_HZ):
        start, position = position, position + len(piece)
        for path, samples in list(cuts.items()):
            if samples.start < position:
                held[path].append(piece[max(0, samples.start - start) : samples.stop - start])
            if samples.stop <= position:
                _save(path, held.pop(path))
                del cuts[path]
        if not cuts:
            return
    for path, pieces in held.items():  # these end with the file
        _save(path, pieces)


def _save(path: Path, pieces: list[Samples]) -> None:
    import soundfile

    samples = np.concatenate(pieces)
    samples /= max(1.0, float(np.abs(samples).max()))
    try:
        with atomic_write(path) as file:
            soundfile.write(file, samples, _RATE_HZ, "PCM_24", format="FLAC")
    except OSError as error:
        raise RerankError(
            f"{path}: cannot be written ({error.strerror}); make room or choose another --extract"
        ) from None
