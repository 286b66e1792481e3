"""Where one window's search may look: the shortlist and, with rescue, the rest of the library."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rerank.library.index import Index
from rerank.library.neighbours import USUAL, Effort, Votes, ranked
from rerank.library.references import Library
from rerank.library.roll import Roll
from rerank.profiles.bands import REGISTERS, Register
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.scoring.alignment import UNCHANGED, Speed
from rerank.scoring.window import Window


class Scope:
    """Nothing is read from the library until a stage asks for it."""

    def __init__(
        self, window: Window, library: Library, shortlist: Sequence[str], *, rescue: bool = True
    ) -> None:
        self.shortlist, self.tracks = shortlist, len(library.signatures)
        self._window, self._library, self._rescue = window, library, rescue

    @cached_property
    def indexed(self) -> Roll:
        """The tracks that the index holds, and their numbers in it."""
        return self._library.indexed(self._index)

    def by_votes(self) -> Iterator[str]:
        """The indexed tracks, most likely first."""
        voted = list(self.indexed.names(self._voted))
        yield from voted
        known = set(voted)
        yield from (name for name in self.indexed if name not in known)

    def votes(
        self,
        speed: Speed,
        slopes: NDArray[np.float64],
        register: Register = "whole",
        effort: Effort = USUAL,
    ) -> Votes:
        """For a tempo that is each slope times the given one."""
        assert self._index is not None
        features = self._window.band_features(speed.pitch, register)
        steps = np.rint(np.arange(0, len(features) - 1, 2 / speed.tempo)).astype(int)
        return self._index.neighbours.votes(features[steps], slopes, effort)

    def stored(self, names: Iterable[str]) -> dict[str, Profile]:
        """The profiles that the cache holds of these tracks."""
        return {
            name: found.profile for name in names if (found := self._library.curator.stored(name))
        }

    def most_voted(self, hours: float) -> dict[str, Profile]:
        """The stored profiles of this much music."""
        tracks = {}
        for name in self.by_votes():
            if hours <= 0:
                break
            if stored := self._library.curator.stored(name):
                tracks[name] = stored.profile
                hours -= stored.profile.frames * FRAME_S / 3600
        return tracks

    def unindexed(self, most: int) -> dict[str, Profile]:
        """The other tracks' landmarks. They come in no order, so this is all of them or none."""
        if not (self._rescue and 0 < self.tracks - len(self.indexed) <= most):
            return {}
        names = [name for name in self._library.signatures if name not in self.indexed]
        return {name: profile for name in names if (profile := self._library.landmarks(name))}

    @cached_property
    def _voted(self) -> list[int]:
        if not self.indexed:
            return []
        return ranked([self.votes(UNCHANGED, np.ones(1), register) for register in REGISTERS])

    @cached_property
    def _index(self) -> Index | None:
        """Read once, since `rerank index` may replace it at any moment."""
        return self._library.index() if self._rescue else None
