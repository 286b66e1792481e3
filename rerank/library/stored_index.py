"""Where a database's index lies in the cache."""

import os
from pathlib import Path

from rerank.index import manifest
from rerank.index.build import Entry
from rerank.index.manifest import Index, IndexReader
from rerank.library.catalog import Catalog
from rerank.library.profile_store import ProfileStore
from rerank.runtime.digests import key_of
from rerank.runtime.executor import Executor


class StoredIndex:
    """An index is filed under its database's place, so that it outlives a change of tracks.

    For a database that has moved or is only in memory, the catalogue finds it by the tracks.
    """

    def __init__(self, catalog: Catalog, place: str | None, tracks_key: str) -> None:
        self._catalog, self._tracks_key, self._reader = catalog, tracks_key, IndexReader()
        self.path = self._manifest(place or key_of(tracks_key.encode()))
        """Where this database's manifest is written."""

    def find(self) -> Path | None:
        """Return its own manifest, or else that of the same tracks at another place."""
        if os.path.exists(self.path):  # noqa: PTH110 (this one is False for a closed folder)
            return self.path
        place = self._catalog.index_place(self._tracks_key)
        return self._manifest(place) if place and os.path.exists(self._manifest(place)) else None  # noqa: PTH110

    def read(self) -> Index | None:
        """Return the index, or None if there is none or it must be built again."""
        path = self.find()
        return self._reader.read(path) if path else None

    def update(self, store: ProfileStore, entries: list[Entry], executor: Executor) -> None:
        """Make the index hold exactly these profiles. Raises OSError if it cannot be written."""
        manifest.update(self.path, self.find(), store.profile, entries, executor)
        self._catalog.save_index_place(self._tracks_key, self.path.stem)

    def _manifest(self, place: str) -> Path:
        return self._catalog.path.parent / "indexes" / f"{place}.index"
