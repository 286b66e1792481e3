"""Build a Panako database for an evaluation.

Panako is given each track as `<id>.wav`, decoded by us, and the stored path is then replaced by the
track's own. A ledger beside the database fixes the ids, and marks the folder as ours to write in.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock

from rerank.adapters.panako import settings
from rerank.adapters.panako.database import Database, check_strategy, databases_in
from rerank.adapters.panako.installation import Installation, find_installation
from rerank.adapters.panako.process import run
from rerank.adapters.panako.release import is_joss
from rerank.adapters.panako.workspace import workspace
from rerank.audio import stream
from rerank.errors import AudioError, DatabaseError
from rerank.runtime.records import Format, read_record, write_record

_LEDGER, _FORMAT = "rerank-tracks", Format("panako tracks", 1)
# Two hours of audio for each JVM: its start-up is then negligible, and so is the disk space.
_BATCH_BYTES = 2 * 3600 * 2 * settings.RATE_HZ
_TRACK_TIME_LIMIT_S = 1800


def build_database(
    folder: str | os.PathLike[str],
    tracks: Iterable[str | os.PathLike[str]],
    *,
    command: str | os.PathLike[str] | None = None,
    strategy: str = "olaf",
) -> None:
    """Make `folder` a database of exactly these tracks, each named by its absolute path.

    An interrupted build resumes, and new tracks are added. If a track has changed or is no longer
    listed, the database is built afresh. A database that this function did not make is refused.

    Args:
        folder: Where the database is to be.
        tracks: The paths of the audio files.
        command: A launcher, a command line or a jar, as for `Panako`.
        strategy: `olaf` or `panako`.
    """
    installation = find_installation(command)
    folder = Path(folder).absolute()
    database = Database(folder, check_strategy(strategy))
    paths = [Path(track).absolute() for track in tracks]
    versions = {str(path): _version(path) for path in paths}
    if database.file.exists() and not (folder / _LEDGER).exists():
        raise DatabaseError(f"{folder}: holds a database that is not ours; use a new folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / f"{_LEDGER}.lock"):
            names = _assign_ids(database, versions)
            while missing := _name_stored(database, names):
                _store_some(installation, database, missing)
    except OSError as error:
        raise DatabaseError(
            f"{folder}: cannot be written ({error.strerror}); use another folder"
        ) from None


def _version(track: Path) -> list[int]:
    try:
        status = track.stat()
    except OSError as error:
        raise AudioError(f"{track}: cannot be read ({error.strerror}); check the path") from None
    return [status.st_size, status.st_mtime_ns]


def _assign_ids(database: Database, versions: dict[str, list[int]]) -> dict[int, str]:
    """Number the tracks, keeping earlier numbers if everything stored under them still holds."""
    ledger = database.folder / _LEDGER
    record = read_record(ledger, _FORMAT)
    known = record.meta["tracks"] if record and record.meta["strategy"] == database.strategy else {}
    if not known or any(versions.get(name) != known[name] for name in known) or _damaged(database):
        database.file.unlink(missing_ok=True)
        known = {}
    known |= versions
    write_record(ledger, _FORMAT, {"strategy": database.strategy, "tracks": known}, {})
    return dict(enumerate(known, start=1))


def _damaged(database: Database) -> bool:
    try:
        _stored(database)
    except DatabaseError:
        return True
    return False


def _stored(database: Database) -> dict[int, str]:
    return database.tracks() if database in databases_in(database.folder) else {}


def _name_stored(database: Database, names: dict[int, str]) -> dict[int, str]:
    """Give the stored tracks their own names, and return the tracks that are still to store."""
    stored = _stored(database)
    if misnamed := {key: names[key] for key in stored.keys() & names if stored[key] != names[key]}:
        database.rename(misnamed)
    return {key: name for key, name in names.items() if key not in stored}


def _store_some(installation: Installation, database: Database, names: dict[int, str]) -> None:
    """Store as many of the tracks as make one batch."""
    with workspace() as space:
        files, size = {}, 0
        for key, name in names.items():
            files[key] = space.write_audio(str(key), stream(name, settings.RATE_HZ))
            size += files[key].stat().st_size
            if size >= _BATCH_BYTES:
                break
        joss = database.strategy == "olaf" and is_joss(installation, space, _TRACK_TIME_LIMIT_S)
        keys = settings.common(
            database.strategy, space.link(database), installation.config(), joss=joss
        )
        arguments = ["store", *keys, space.write_list(files.values())]
        result = run(installation, space, arguments, _TRACK_TIME_LIMIT_S)
    if not files.keys() & _stored(database):
        raise result.error
