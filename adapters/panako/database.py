"""Panako's LMDB file, read without a lock so that nothing in its folder changes.

Each strategy has two tables. `S_fingerprints` maps a hash (little-endian int64) to the track's id,
the frame and, for PANAKO, the bin of each print that has it (big-endian int32). `S_resource_map`
maps a track's id (big-endian int64) to its duration (float32), its number of prints (int32) and its
path (UTF-8).
"""

import struct
import threading
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import lmdb
import numpy as np
from numpy.typing import NDArray

from rerank.errors import DatabaseError

STRATEGIES = ("olaf", "panako")
DATA_FILE = "data.mdb"
_PATH_OFFSET = 8
_PRINT = [("hash", "<i8"), ("id", ">i4"), ("frame", ">u4")]
_PRINTS = {"olaf": np.dtype(_PRINT), "panako": np.dtype([*_PRINT, ("bin", ">u4")])}
_BATCH_PRINTS = 1 << 14
_ANY_BYTES = "surrogateescape"
# LMDB allows a process one handle on a file at a time.
_ONE_HANDLE = threading.Lock()


@dataclass(frozen=True)
class Database:
    """A folder that holds the tables of a strategy."""

    folder: Path
    strategy: str

    @property
    def file(self) -> Path:
        """The LMDB file."""
        return self.folder / DATA_FILE

    def tracks(self) -> dict[int, str]:
        """Each stored track's path, by its id."""
        return {
            identifier: value[_PATH_OFFSET:].decode(errors=_ANY_BYTES)
            for identifier, value in self._resources().items()
        }

    def durations_s(self) -> dict[int, float]:
        """The time that Panako prints for each track's last event point, by its id."""
        return {
            identifier: struct.unpack_from(">f", value)[0]
            for identifier, value in self._resources().items()
            if len(value) >= _PATH_OFFSET
        }

    def prints(self) -> Generator[NDArray[Any], None, None]:
        """Every print, in batches of records. No database can be opened again until the last."""
        layout = _PRINTS[self.strategy]
        with _opened(self.folder) as environment:
            table = environment.open_db(f"{self.strategy}_fingerprints".encode(), create=False)
            with environment.begin(table) as transaction:
                fields = chain.from_iterable(transaction.cursor())
                while batch := list(islice(fields, 2 * _BATCH_PRINTS)):
                    data = b"".join(batch)
                    if 2 * len(data) != len(batch) * layout.itemsize:
                        raise DatabaseError(f"{self.file}: holds prints of an unknown layout")
                    yield np.frombuffer(data, layout)

    def has_tracks(self) -> bool:
        """False for the empty database that `panako query` leaves in a mistyped folder."""
        with _opened(self.folder) as environment:
            table = environment.open_db(self._resource_map, create=False)
            with environment.begin(table) as transaction:
                return bool(transaction.stat(table)["entries"])

    def rename(self, paths: Mapping[int, str]) -> None:
        """Change the paths of stored ids. Only for a database that we built."""
        with _opened(self.folder, writable=True) as environment:
            table = environment.open_db(self._resource_map, create=False)
            with environment.begin(table, write=True) as transaction:
                for identifier, path in paths.items():
                    key = identifier.to_bytes(8, signed=True)
                    head = transaction.get(key)[:_PATH_OFFSET]
                    transaction.put(key, head + path.encode(errors=_ANY_BYTES))

    def _resources(self) -> dict[int, bytes]:
        with _opened(self.folder) as environment:
            table = environment.open_db(self._resource_map, create=False)
            with environment.begin(table) as transaction:
                return {
                    int.from_bytes(key, signed=True): value for key, value in transaction.cursor()
                }

    @property
    def _resource_map(self) -> bytes:
        return f"{self.strategy}_resource_map".encode()


def check_strategy(strategy: str) -> str:
    """A strategy's name in lower case."""
    if strategy.lower() not in STRATEGIES:
        raise DatabaseError(f"{strategy}: not a strategy of Panako's; use olaf or panako")
    return strategy.lower()


def databases_in(folder: Path) -> list[Database]:
    """The databases in exactly this folder: none, one, or one for each strategy."""
    try:
        if not (folder / DATA_FILE).is_file():
            return []
    except OSError as error:
        raise DatabaseError(f"{folder}: cannot be read ({error.strerror}); check --db") from None
    with _opened(folder) as environment, environment.begin() as transaction:
        return [
            Database(folder, strategy)
            for strategy in STRATEGIES
            if transaction.get(f"{strategy}_fingerprints".encode())
            and transaction.get(f"{strategy}_resource_map".encode())
        ]


def find_database(path: Path | None, strategy: str | None, config: Mapping[str, str]) -> Database:
    """The database at a path, or else where the configuration keeps it.

    Where both strategies have tracks and none is asked for, the configured one wins.
    """
    wanted = [check_strategy(strategy)] if strategy else list(STRATEGIES)
    wanted.sort(key=lambda name: name != config.get("STRATEGY", "olaf").lower())
    if path is None:
        folders = [_configured_folder(config, name) for name in wanted]
        found = [database for folder in folders for database in databases_in(folder)]
    else:
        folders, found = [path], _databases_under(path)
    filled = [database for database in found if database.has_tracks()]
    for name in wanted:
        for database in filled:
            if database.strategy == name:
                return database
    if filled:
        raise DatabaseError(
            f"{filled[0].folder}: was stored with the strategy {filled[0].strategy}, "
            f"not {wanted[0]}; leave out --strategy"
        )
    if found:
        raise DatabaseError(f"{found[0].folder}: holds no tracks; add some with `panako store`")
    problem = "holds no Panako database" if folders[0].exists() else "no such folder"
    raise DatabaseError(f"{folders[0]}: {problem}; give --db the folder with Panako's {DATA_FILE}")


def _configured_folder(config: Mapping[str, str], strategy: str) -> Path:
    folder = config.get(f"{strategy.upper()}_LMDB_FOLDER", f"~/.panako/dbs/{strategy}_db")
    return Path.home() / folder[2:] if folder.startswith("~/") else Path(folder).absolute()


def _databases_under(path: Path) -> list[Database]:
    """The databases meant by a path: an LMDB folder or file, `~/.panako/dbs` or `~/.panako`."""
    return databases_in(path.parent if path.name == DATA_FILE else path) or [
        database
        for parent in (path, path / "dbs")
        for strategy in STRATEGIES
        for database in databases_in(parent / f"{strategy}_db")
    ]


@contextmanager
def _opened(folder: Path, *, writable: bool = False) -> Iterator[Any]:
    file = folder / DATA_FILE
    try:
        size = file.stat().st_size
        with (
            _ONE_HANDLE,
            lmdb.open(
                bytes(folder),
                map_size=2 * size + (1 << 24),
                readonly=not writable,
                create=False,
                lock=False,
                max_dbs=len(STRATEGIES),
            ) as environment,
        ):
            # Reading a mapped page beyond the end of the file would kill the process.
            pages = environment.info()["last_pgno"] + 1
            if pages * environment.stat()["psize"] > file.stat().st_size:
                raise DatabaseError(
                    f"{file}: the database is cut short; restore it, or store again"
                )
            yield environment
    except (lmdb.Error, OSError) as error:
        cause = str(error).rpartition(": ")[2] if isinstance(error, lmdb.Error) else error.strerror
        raise DatabaseError(
            f"{file}: not a readable Panako database ({cause}); check --db, or store again"
        ) from None
