"""Folders of music as one ordinary Audfprint database."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.folder import AudioFolder
from rerank.adapters.audfprint.portable import Written, write_portable
from rerank.errors import RerankError
from rerank.opening import open_fingerprinters
from rerank.options import AnyPath, Databases


def export(db: Databases, out: AnyPath, *, overwrite: bool = False, **options: Any) -> Written:
    """Tracks are named by their paths, starting with `db` as it is given, as Audfprint would."""
    path = Path(out)
    _check(path, overwrite)
    folders: dict[str, AudioFolder] = {}
    for given, database in open_fingerprinters(db, **options)[0].items():
        if not isinstance(database, AudioFolder):
            raise RerankError(f"{given}: is a database already; give a folder of music")
        folders[given] = database

    def tracks() -> Iterator[tuple[str, NDArray[np.int32]]]:
        for given, folder in folders.items():
            for name, hashes in folder.tracks():
                yield given if folder.listing.is_one_file else str(Path(given, name)), hashes

    _check(path, overwrite)  # again, since reading a folder can take hours
    return write_portable(path, tracks)


def _check(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".pklz":  # nor can a slip of the finger then replace a track
        raise RerankError(f"{path}: not the name of a database; end it in .pklz")
    if os.path.lexists(path) and not overwrite:
        raise RerankError(f"{path}: exists already; choose another name, or add --force")
