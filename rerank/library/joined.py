"""Several databases' libraries as one, so that they share one ranking and one confidence."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rerank.index.ivf import JoinedIndexes
from rerank.index.manifest import Index
from rerank.library.library import Library, Reference, Track
from rerank.profiles.profile import Profile


@dataclass(frozen=True, eq=False)
class _JoinedIndex(Index):
    """Each member's own index, if it has one, with their tracks numbered on."""

    members: tuple[Index | None, ...] = ()


class JoinedLibrary(Library):
    """It keeps nothing itself, and passes each question to the member that holds the track.

    A track goes by its stored name. If an earlier member has that too, the database's is appended.
    """

    def __init__(self, members: Sequence[Library]) -> None:
        self._members = list(members)
        self._owners: dict[str, tuple[Library, str]] = {}
        for member in members:
            for stored in member.signatures:
                name = stored
                while name in self._owners:
                    name += f" (in {member.label})"
                self._owners[name] = member, stored
        self._names = {owner: name for name, owner in self._owners.items()}
        self.signatures = {name: m.signatures[own] for name, (m, own) in self._owners.items()}
        self.kind = members[0].kind
        self._may_use_index = True
        self._last_index: _JoinedIndex | None = None

    @property
    def members(self) -> list[Library]:
        return self._members

    def name_of(self, member: Library, stored: str) -> str:
        return self._names.get((member, stored), stored)

    def track(self, name: str) -> Track:
        member, stored = self._owner(name)
        return member.track(stored)

    def audio(self, name: str) -> Path | None:
        member, stored = self._owner(name)
        return member.audio(stored)

    def reference(self, name: str) -> Reference:
        member, stored = self._owner(name)
        return member.reference(stored)

    def cached_profile(self, name: str) -> Profile | None:
        member, stored = self._owner(name)
        return member.cached_profile(stored)

    def landmarks(self, name: str) -> Profile | None:
        member, stored = self._owner(name)
        return member.landmarks(stored)

    @property
    def has_index(self) -> bool:
        return self._may_use_index and any(member.has_index for member in self._members)

    def index(self) -> Index | None:
        indexes = tuple(member.index() for member in self._members if self._may_use_index)
        if not (found := [index for index in indexes if index]):
            return None
        if self._last_index is None or self._last_index.members != indexes:
            partials = JoinedIndexes([(index.partial_ivf, len(index.rows)) for index in found])
            self._last_index = _JoinedIndex(
                np.concatenate([index.rows for index in found]),
                JoinedIndexes([(index.ivf, len(index.rows)) for index in found]),
                partials if any(index.partial_ivf for index in found) else None,
                members=indexes,
            )
        return self._last_index

    def _numbers_in(self, index: Index) -> dict[str, int]:
        assert isinstance(index, _JoinedIndex)
        sizes = (len(own.rows) if own else 0 for own in index.members)
        firsts = itertools.accumulate(sizes, initial=0)
        return {
            name: first + number
            for member, own, first in zip(self._members, index.members, firsts, strict=False)
            for stored, number in member.indexed(own).items()
            if (name := self.name_of(member, stored)) in self.signatures
        }

    def _owner(self, name: str) -> tuple[Library, str]:
        """A name that none holds may be a file's path, which any member can profile."""
        return self._owners.get(name, (self._members[0], name))
