"""Where one window's search may look: the shortlist and, with rescue, the rest of the library."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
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
from rerank.runtime.threads import Mapper
from rerank.scoring.alignment import UNCHANGED, Speed
from rerank.scoring.window import Window

_LARGE_HOURS = 100  # from here on, a look-up is worth several threads, and lines are looked for
_MOST_LINED, _MOST_VOTED = 5000, 300  # further down, votes say less than lines do
# A track that the votes miss lies under noise or talk. Where music is plain to hear and still has
# not been found, it is seldom stored. A few seconds do not show which it is.
_CLARITIES, _DEPTHS, _SHORTEST_CLEAR_S = (0.12, 0.19), (1.0, 0.25), 4


class Scope:
    """Nothing is read from the library until a stage asks for it."""

    def __init__(
        self,
        window: Window,
        library: Library,
        shortlist: Sequence[str],
        *,
        rescue: bool = True,
        mapper: Mapper = map,
    ) -> None:
        self.shortlist, self.tracks = shortlist, len(library.signatures)
        self._window, self._library, self.rescues = window, library, rescue
        self._map = mapper
        self._votes: dict[Register, Votes] = {}

    @cached_property
    def indexed(self) -> Roll:
        """The tracks that the index holds, and their numbers in it."""
        return self._library.indexed(self._index)

    @property
    def has_voted(self) -> bool:
        return bool(self._votes)

    @property
    def depth(self) -> float:
        """How much of their budgets the stages that look for a faint track may spend."""
        if self._window.duration_s < _SHORTEST_CLEAR_S:
            return 1.0
        return float(np.interp(self._window.clarity, _CLARITIES, _DEPTHS))

    def by_votes(self, registers: Collection[Register] = REGISTERS) -> Iterator[str]:
        """The indexed tracks that got a vote in these registers, most likely first."""
        return self.indexed.names(self._voted(registers))

    def by_lines(self) -> Iterator[str]:
        """The same by a deeper look-up, in a collection that is too large to be swept."""
        return self.indexed.names(_in_turn(*self._lines.values()))

    def votes(
        self, speeds: Sequence[Speed], slopes: NDArray[np.float64], effort: Effort
    ) -> list[Votes]:
        """At each speed, for a tempo that is each slope times that one."""
        assert self._index is not None
        features = list(self._map(self._window.look_up_features, speeds))
        return self._index.neighbours.votes(features, slopes, effort, self._map)

    def profile(self, name: str) -> Profile | None:
        """The one that the cache holds."""
        stored = self._library.curator.stored(name)
        return stored.profile if stored else None

    def stored(self, names: Iterable[str]) -> dict[str, Profile]:
        return {name: profile for name in names if (profile := self.profile(name))}

    def likeliest(self, hours: float, registers: Collection[Register] = REGISTERS) -> list[str]:
        """This much of the indexed music: by its lines in these registers, and by its votes."""
        if self._index is None:
            return []
        lines = [self._lines[register] for register in registers if self.is_large]
        numbers = _in_turn(
            [*_in_turn(*lines)], self._voted(REGISTERS)[: _MOST_VOTED if lines else None]
        )
        frames, tracks = self._index.rows["frames"], dict[str, None]()
        for name in itertools.chain(self.indexed.names(numbers), self.indexed):
            if hours <= 0:
                break
            if name not in tracks:
                tracks[name] = None
                hours -= int(frames[self.indexed[name]]) * FRAME_S / 3600
        return list(tracks)

    def unindexed(self, most: int) -> dict[str, Profile]:
        """The other tracks' landmarks. They come in no order, so this is all of them or none."""
        if not (self.rescues and 0 < self.tracks - len(self.indexed) <= most):
            return {}
        names = [name for name in self._library.signatures if name not in self.indexed]
        return {name: profile for name in names if (profile := self._library.landmarks(name))}

    @cached_property
    def is_large(self) -> bool:
        return self._index is not None and self._index.frames * FRAME_S >= _LARGE_HOURS * 3600

    @cached_property
    def _lines(self) -> dict[Register, list[int]]:
        if self._index is None or not self.is_large:
            return {}
        voter, window = self._index.neighbours, self._window
        lines = {
            r: voter.lines(window.look_up_features(UNCHANGED, r), self._map) for r in REGISTERS
        }
        return {register: ranked([each])[:_MOST_LINED] for register, each in lines.items()}

    def _voted(self, registers: Collection[Register]) -> list[int]:
        if self._index is None or not self.indexed:
            return []
        voter, mapper = self._index.neighbours, self._map if self.is_large else None
        for register in registers:
            if register not in self._votes:
                features = self._window.look_up_features(UNCHANGED, register)
                [self._votes[register]] = voter.votes([features], np.ones(1), USUAL, mapper)
        return ranked([self._votes[register] for register in registers])

    @cached_property
    def _index(self) -> Index | None:
        """Read once, since `rerank index` may replace it at any moment."""
        return self._library.index() if self.rescues else None


def _in_turn(*rankings: Sequence[int]) -> Iterator[int]:
    """The first of each, then the second of each, and so on."""
    rows = itertools.zip_longest(*rankings)
    return (number for row in rows for number in row if number is not None)
