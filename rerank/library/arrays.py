"""A library of tracks that were given as arrays. Nothing of them is stored."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rerank.adapters.protocol import Database
from rerank.audio import Samples, read_audio
from rerank.errors import AudioError, RerankError
from rerank.index.build import Entry
from rerank.index.manifest import Index, in_memory
from rerank.library.library import Library, Reference, Track
from rerank.options import Options
from rerank.profiles import bands
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import RATE_HZ, WINDOW

_FORM = 'give {"name": (samples, sample_rate)}'


def decoded(tracks: Mapping[Any, Any]) -> dict[str, Samples]:
    """Return each track as mono samples at `RATE_HZ`. Raises a RerankError that names a bad one."""
    if not tracks:
        raise RerankError(f"no track was given; {_FORM}")
    found = {}
    for name, source in tracks.items():
        if not (isinstance(name, str) and name):
            raise RerankError(f"{name!r}: a track's name is text; {_FORM}")
        try:
            found[name] = samples = read_audio(source, RATE_HZ)
        except AudioError as error:
            raise AudioError(str(error).replace("<samples>", name, 1)) from None
        if len(samples) < WINDOW or not samples.any():
            raise AudioError(f"{name}: is silent, or too short to be a track; leave it out")
    return found


class ArrayLibrary(Library):
    """Its profiles and its index are in memory. Any other name is still taken for a file's."""

    def __init__(self, database: Database, tracks: Mapping[str, Samples], options: Options) -> None:
        super().__init__(database, options)
        self._profiles = {name: bands.reference_profile([each]) for name, each in tracks.items()}
        self._index: Index | None = None

    def track(self, name: str) -> Track:
        return Track(name, None, {}) if name in self._profiles else super().track(name)

    def audio(self, name: str) -> Path | None:
        return None if name in self._profiles else super().audio(name)

    def reference(self, name: str) -> Reference:
        if name in self._profiles and self.kind != "landmarks":
            return Reference(self._profiles[name])
        return super().reference(name)

    def cached_profile(self, name: str) -> Profile | None:
        return self._profiles.get(name) or super().cached_profile(name)

    @property
    def has_index(self) -> bool:
        return self._may_use_index

    def index(self) -> Index | None:
        with self._lock:
            if self._index is None and self.has_index:
                by_key = {self.key(name): each for name, each in self._profiles.items()}
                entries = [Entry(key, 0, each.frames) for key, each in by_key.items()]
                self._index = in_memory(by_key.get, entries)
            return self._index if self.has_index else None
