"""Which codebook and parts an index needs, and the making of those that are not there yet."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from rerank.library import part_files
from rerank.library.codebook import MOST_LISTS, Codebook, lists_for, training_size
from rerank.library.parts import Part
from rerank.library.patches import STRIDE, reference_patches
from rerank.library.profile_store import ProfileStore
from rerank.profiles.profile import Profile
from rerank.runtime.executor import Executor

# The codes are made afresh once the collection has outgrown their training, or is partly gone.
_MOST_GROWTH, _MOST_GONE = 2.0, 0.1
_TRAINING_TRACKS = 2000
# A part is one task. The largest holds 206 hours in 144 MB, which bounds a worker's memory.
_SMALLEST_PART_FRAMES, _LARGEST_PART_FRAMES = 1_000_000, 8_000_000
_TASKS = 16  # where those bounds allow


class Entry(NamedTuple):
    """One track's profile, as it was when it was indexed."""

    key: str
    checksum: int
    frames: int


_Numbered: TypeAlias = list[tuple[int, Entry]]


@dataclass(frozen=True)
class Contents:
    """Track `k` of an index is `entries[k]`, or None once it is removed or replaced.

    `parts` has the name and the frames of each part, oldest first.
    """

    entries: list[Entry | None]
    trained_frames: int
    codebook: str
    parts: list[tuple[str, int]]


@dataclass(frozen=True)
class Builder:
    """Writes an index's files beside its `manifest`, whose stem their names start with."""

    manifest: Path
    store: ProfileStore

    def path(self, name: str) -> Path:
        return part_files.beside(self.manifest, name)

    def updated(self, old: Contents | None, entries: list[Entry], executor: Executor) -> Contents:
        """Of these entries, built on `old` where that is sound."""
        frames, wanted = _frames(entries), set(entries)
        if old is not None:
            kept = [entry if entry in wanted else None for entry in old.entries]
            known = set(kept)
            new = [entry for entry in entries if entry not in known]
            added_frames = sum(frames for _, frames in old.parts) + _frames(new)
            has_room = frames <= _MOST_GROWTH * old.trained_frames
            has_room |= lists_for(old.trained_frames // STRIDE) == MOST_LISTS
            if has_room and frames >= (1 - _MOST_GONE) * added_frames:
                return self._extended(replace(old, entries=kept), new, executor)
        name = part_files.name_for("codebook", entries)
        if part_files.read_codebook(self.path(name)) is None:
            part_files.write(self.path(name), trained(self.store, entries))
        return self._extended(Contents([], frames, name, []), entries, executor)

    def _extended(self, old: Contents, new: list[Entry], executor: Executor) -> Contents:
        tasks = [(old.codebook, group) for group in _groups(new, len(old.entries))]
        made = list(executor.map(self._part_of, tasks, "indexing"))
        parts = [*old.parts, *made]
        # Small additions are joined as a counter's digits carry, so that they stay few.
        while len(made) == 1 and len(parts) > 1 and _are_joinable(parts[-2][1], parts[-1][1]):
            parts[-2:] = [self._joined(parts[-2:])]
        return replace(old, entries=[*old.entries, *new], parts=parts)

    def _part_of(self, task: tuple[str, _Numbered]) -> tuple[str, int]:
        name, (codebook_name, group) = part_files.name_for("part", *task), task
        if part_files.read_part(self.path(name)) is None:
            if (codebook := part_files.read_codebook(self.path(codebook_name))) is None:
                raise FileNotFoundError(0, "a worker cannot see the index's files")
            part_files.write(self.path(name), Part.of(codebook, profiles_of(self.store, group)))
        return name, _frames([entry for _, entry in group])

    def _joined(self, pair: list[tuple[str, int]]) -> tuple[str, int]:
        name = part_files.name_for("part", pair)
        parts = [part_files.read_part(self.path(own), float("inf")) for own, _ in pair]
        part_files.write(self.path(name), Part.merged([part for part in parts if part]))
        return name, sum(frames for _, frames in pair)


def trained(store: ProfileStore, entries: list[Entry]) -> Codebook:
    patches = _frames(entries) // STRIDE
    chosen = entries[:: len(entries) // _TRAINING_TRACKS + 1]
    stride = STRIDE * max(1, _frames(chosen) // STRIDE // training_size(patches))
    profiles = (profile for _, profile in profiles_of(store, list(enumerate(chosen))))
    return Codebook.trained([reference_patches(each, stride=stride) for each in profiles], patches)


def profiles_of(store: ProfileStore, group: _Numbered) -> Iterator[tuple[int, Profile]]:
    for number, entry in group:
        if stored := store.read(entry.key):
            yield number, stored.profile


def _groups(entries: list[Entry], first: int) -> Iterator[_Numbered]:
    """The same for any number of workers, so that a build may resume with another."""
    frames = _frames(entries)
    size = min(max(frames // _TASKS, _SMALLEST_PART_FRAMES), _LARGEST_PART_FRAMES)
    count = -(-frames // size)
    starts = [0, *itertools.accumulate(entry.frames for entry in entries)]
    numbered = enumerate(entries, first)
    for _, group in itertools.groupby(numbered, lambda n: starts[n[0] - first] * count // frames):
        yield list(group)


def _are_joinable(earlier: int, later: int) -> bool:
    is_small = earlier + later <= _SMALLEST_PART_FRAMES
    return is_small or (earlier <= later and earlier + later <= _LARGEST_PART_FRAMES)


def _frames(entries: Sequence[Entry]) -> int:
    return sum(entry.frames for entry in entries)
