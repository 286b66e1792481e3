"""Databases of real tracks, filled up with distractors that have profiles and no audio."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rerank.adapters import audfprint
from rerank.corpus.distractors import distractor
from rerank.corpus.track import Track
from rerank.duplicates.grouping import duplicates
from rerank.eval.testbed import Testbed, stored_hashes
from rerank.library.profile_store import PROFILE_VERSION, Stored, track_key
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.runtime.digests import digest
from rerank.runtime.executor import Executor, Mapped
from rerank.runtime.threads import available_cores

_GROUP = 100


@dataclass(frozen=True)
class Crowd:
    """Distractors of this length, made from some of a testbed's tracks."""

    testbed: Testbed
    sources: tuple[Track, ...]
    seconds: float
    is_backwards: bool = False

    @classmethod
    def beside(
        cls, testbed: Testbed, tracks: Sequence[Track], asked: Sequence[Track], seconds: float
    ) -> Self:
        """Return a crowd that is made from tracks which are neither asked nor copies of one.

        `rerank` would rightly find those in another key. If none is left, all are used backwards.
        """
        taken = with_copies(asked, copies_in(testbed))
        sources = tuple(track for track in tracks if str(track.path) not in taken)
        return cls(testbed, sources or tuple(tracks), seconds, not sources)

    @functools.cached_property
    def name(self) -> str:
        recipe = self.testbed.contents, self.sources, self.seconds, self.is_backwards
        return digest([PROFILE_VERSION, *recipe])[:8]

    def around(self, tracks: Sequence[Track], count: int, executor: Executor) -> Testbed:
        """A database of these tracks and that many distractors. It is kept for the next run."""
        folder, contents = self.testbed.database.parent, digest([self.name, tracks, count])
        database = folder / f"audfprint-{len(tracks) + count}-{contents[:8]}.pklz"
        if not (database.exists() and self._has_profiles(replace(self.testbed, database=database))):
            groups = [range(count)[first : first + _GROUP] for first in range(0, count, _GROUP)]
            made = executor.map(self._made, groups, "making distractors")
            extra = itertools.chain.from_iterable(made)
            audfprint.build_database(
                database, itertools.chain(stored_hashes(folder, tracks), extra)
            )
        return replace(self.testbed, database=database, contents=contents)

    def _has_profiles(self, testbed: Testbed) -> bool:
        """The cache may have been emptied since."""
        library = testbed.library()
        return library.resolver.stored(list(library.signatures)[-1]) is not None

    def _made(self, numbers: range) -> list[tuple[str, NDArray[np.int32]]]:
        store, sources, tracks = self.testbed.library().store, _material(self), []
        for number in numbers:
            name = f"distractor/{self.name}-{number:06}"
            source = sources[number % len(sources)]
            profile, hashes = distractor(number, self.seconds, *source, backwards=self.is_backwards)
            if store.stamp(key := track_key(name, len(hashes))) is None:
                store.write(key, Stored(profile, [name], is_vetted=True))
            tracks.append((name, hashes))
        return tracks


@functools.lru_cache(maxsize=1)
def copies_in(testbed: Testbed) -> dict[str, set[str]]:
    """For each stored name that shares a recording with another, its whole group."""
    groups = duplicates(testbed.library(), testbed.options().config, Mapped(available_cores()))
    return {name: set(group.names) for group in groups for name in group.names}


def with_copies(tracks: Iterable[Track], copies: Mapping[str, set[str]]) -> set[str]:
    """The stored names of these tracks, and of those that share a recording with any."""
    names = {str(track.path) for track in tracks}
    return names.union(*(copies.get(name, ()) for name in names))


@functools.lru_cache(maxsize=1)
def _material(crowd: Crowd) -> list[tuple[Profile, NDArray[np.int32]]]:
    """Each source once for each minute of it, in an order that mixes them."""
    library, folder = crowd.testbed.library(), crowd.testbed.database.parent
    sources = [
        (stored.profile, hashes)
        for name, hashes in stored_hashes(folder, crowd.sources)
        if (stored := library.resolver.stored(name))
    ]
    minutes = [math.ceil(profile.frames * FRAME_S / 60 - 0.1) or 1 for profile, _ in sources]
    order = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sources)), minutes))
    return [sources[number] for number in order]
