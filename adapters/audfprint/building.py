"""Write a database that audfprint2 opens as one of its own."""

import gzip
import logging
import os
import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import DEFAULT_RATE_HZ
from rerank.errors import DatabaseError
from rerank.runtime.records import atomic_write


def build_database(
    path: str | os.PathLike[str],
    tracks: Iterable[tuple[str, NDArray[np.int32]]],
    *,
    rate_hz: int = DEFAULT_RATE_HZ,
    depth: int = 100,
) -> None:
    """Write an Audfprint database. The same tracks in the same order give the same bytes.

    Args:
        path: The `.pklz` to write.
        tracks: Pairs of a name and the `hashes_of` its audio, which are consumed one at a time.
        rate_hz: The sample rate at which the audio was hashed.
        depth: Audfprint's `--bucketsize`.

    >>> from rerank.adapters.audfprint import hashes_of
    >>> from rerank.audio import read_audio
    >>> build_database("one.pklz", [("a", hashes_of(read_audio("clip.wav", 11025)))], depth=8)
    """
    table = import_audfprint2().HashTable(depth=depth)
    table.params["samplerate"] = rate_hz
    _write_with(Path(path), table, tracks)


def extend_database(path: Path, tracks: Iterable[tuple[str, NDArray[np.int32]]]) -> None:
    """Add tracks to one that `build_database` wrote. It is unpickled, so it must be our own."""
    import_audfprint2()
    with gzip.open(path) as file:
        table = pickle.load(file)
    _write_with(path, table, tracks)


def _write_with(path: Path, table: Any, tracks: Iterable[tuple[str, NDArray[np.int32]]]) -> None:
    max_tracks = (1 << (32 - table.maxtimebits)) - 1
    random = np.random.default_rng(0)
    ids = {name: track_id for track_id, name in enumerate(table.names)}
    totals = np.zeros(max_tracks, np.uint32)
    totals[: len(ids)] = table.hashesperid
    for name, hashes in tracks:
        track_id = ids.setdefault(name, len(ids))
        if track_id == max_tracks:
            raise DatabaseError(f"{path} cannot hold over {max_tracks:,} tracks: split them up")
        store(table, track_id, hashes, random)
        totals[track_id] += len(hashes)
    table.names, table.hashesperid = list(ids), totals[: len(ids)]
    with written(path) as file:
        pickle.dump(table, file, protocol=5)


@contextmanager
def written(path: Path) -> Iterator[gzip.GzipFile]:
    """A `.pklz` file that is whole or absent."""
    try:
        with (
            atomic_write(path) as file,
            gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as zipped,
        ):
            yield zipped
    except OSError as error:
        raise DatabaseError(
            f"{path} cannot be written ({error.strerror}): choose another place"
        ) from None


def import_audfprint2() -> Any:
    """The package. Left to itself, it would configure a root logger that has no handler yet."""
    placeholder = logging.NullHandler()
    logging.root.addHandler(placeholder)
    try:
        import audfprint2
    finally:
        logging.root.removeHandler(placeholder)
    return audfprint2


def store(
    table: Any, track_id: int, hashes: NDArray[np.int32], random: "np.random.Generator"
) -> None:
    """`HashTable.store` for a whole track at once: a full bucket keeps a random sample."""
    frames, buckets = np.asarray(hashes, np.int64).reshape(-1, 2).T
    order = np.argsort(buckets % len(table.counts), kind="stable")
    frames, buckets = frames[order], buckets[order] % len(table.counts)
    slots = table.counts[buckets] + np.arange(len(buckets)) - np.searchsorted(buckets, buckets)
    full = slots >= table.depth
    slots[full] = random.integers(slots[full], endpoint=True)
    kept = slots < table.depth
    entries = (track_id + 1) << table.maxtimebits | frames % (1 << table.maxtimebits)
    table.table[buckets[kept], slots[kept]] = entries[kept]
    np.add.at(table.counts, buckets, np.int32(1))
