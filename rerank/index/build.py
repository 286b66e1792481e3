"""Which quantiser and shards an index needs, and the making of those that are not there yet."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from rerank.index import files
from rerank.index.quantizer import MAX_LISTS, Quantizer, lists_for, training_size
from rerank.index.shard import Shard
from rerank.index.shingles import STRIDE, reference_shingles
from rerank.profiles.profile import Profile
from rerank.runtime.executor import Executor

# The codes are made afresh once the collection has outgrown their training, or is partly gone.
_MAX_GROWTH, _MAX_GONE_SHARE = 2.0, 0.1
_TRAINING_TRACKS = 2000
# A shard is one task. The largest holds 206 hours in 144 MB, which bounds a worker's memory.
MIN_SHARD_FRAMES, MAX_SHARD_FRAMES = 1_000_000, 8_000_000
_TASKS = 16  # where those bounds allow

# From a track's key to its stored profile, if it has one. Workers must be able to unpickle it.
ProfileReader: TypeAlias = Callable[[str], Profile | None]


class Entry(NamedTuple):
    """One track's profile, as it was when it was indexed."""

    key: str
    checksum: int
    frames: int


class ShardFile(NamedTuple):
    """A shard's name, and how many frames of audio it holds."""

    name: str
    frames: int


_Numbered: TypeAlias = list[tuple[int, Entry]]


@dataclass(frozen=True)
class Layout:
    """The files of an index, its oldest shard first, and the collection's size at its training."""

    trained_frames: int
    quantizer: str
    shards: list[ShardFile]

    @property
    def names(self) -> list[str]:
        return [self.quantizer, *(shard.name for shard in self.shards)]


@dataclass(frozen=True)
class Builder:
    """Writes an index's files beside its `manifest`, whose stem their names start with."""

    manifest: Path
    read: ProfileReader

    def updated(
        self,
        layout: Layout | None,
        held: Sequence[Entry | None],
        entries: list[Entry],
        executor: Executor,
    ) -> tuple[Layout, list[Entry | None]]:
        """Return an index of these entries, built on an old one's layout where that is sound.

        Track `k` of the old index is `held[k]`, or None once it was removed or replaced. The list
        that is returned says the same of the new one.
        """
        frames, wanted = _frames(entries), set(entries)
        if layout is not None:
            kept = [entry if entry in wanted else None for entry in held]
            known = set(kept)
            new = [entry for entry in entries if entry not in known]
            ever_added = sum(shard.frames for shard in layout.shards) + _frames(new)
            has_room = frames <= _MAX_GROWTH * layout.trained_frames
            has_room |= lists_for(layout.trained_frames // STRIDE) == MAX_LISTS
            if has_room and frames >= (1 - _MAX_GONE_SHARE) * ever_added:
                return self._extended(layout, new, len(kept), executor), [*kept, *new]
        name = files.name_for("codebook", entries)
        if files.read_quantizer(self._path(name)) is None:
            files.write_quantizer(self._path(name), trained(self.read, entries))
        return self._extended(Layout(frames, name, []), entries, 0, executor), [*entries]

    def _path(self, name: str) -> Path:
        return files.beside(self.manifest, name)

    def _extended(self, old: Layout, new: list[Entry], first: int, executor: Executor) -> Layout:
        """Add shards for the new entries, whose numbers start at `first`."""
        tasks = [(old.quantizer, group) for group in _groups(new, first)]
        made = list(executor.map(self._encoded, tasks, "indexing"))
        shards = [*old.shards, *made]
        # Small additions are merged as a counter's digits carry, so that they stay few.
        while len(made) == 1 and len(shards) > 1 and _are_mergeable(*shards[-2:]):
            shards[-2:] = [self._merged(shards[-2:])]
        return replace(old, shards=shards)

    def _encoded(self, task: tuple[str, _Numbered]) -> ShardFile:
        name, (quantizer_name, group) = files.name_for("part", *task), task
        if files.read_shard(self._path(name)) is None:
            if (quantizer := files.read_quantizer(self._path(quantizer_name))) is None:
                raise FileNotFoundError(0, "a worker cannot see the index's files")
            files.write_shard(self._path(name), Shard.of(quantizer, profiles_of(self.read, group)))
        return ShardFile(name, _frames([entry for _, entry in group]))

    def _merged(self, pair: list[ShardFile]) -> ShardFile:
        name = files.name_for("part", pair)
        shards = [files.read_shard(self._path(each.name), float("inf")) for each in pair]
        files.write_shard(self._path(name), Shard.merged([shard for shard in shards if shard]))
        return ShardFile(name, sum(each.frames for each in pair))


def trained(read: ProfileReader, entries: list[Entry]) -> Quantizer:
    """Return a quantiser that was trained on shingles from all over these tracks."""
    count = _frames(entries) // STRIDE
    chosen = entries[:: len(entries) // _TRAINING_TRACKS + 1]
    stride = STRIDE * max(1, _frames(chosen) // STRIDE // training_size(count))
    samples = [
        np.concatenate(list(reference_shingles(profile, stride=stride)))
        for _, profile in profiles_of(read, list(enumerate(chosen)))
    ]
    return Quantizer.trained(samples, count)


def profiles_of(read: ProfileReader, group: _Numbered) -> Iterator[tuple[int, Profile]]:
    """Yield the number and the profile of each entry whose profile can be read."""
    for number, entry in group:
        if profile := read(entry.key):
            yield number, profile


def _groups(entries: list[Entry], first: int) -> Iterator[_Numbered]:
    """Divide entries among shards, alike for any number of workers, so that any may resume."""
    frames = _frames(entries)
    size = min(max(frames // _TASKS, MIN_SHARD_FRAMES), MAX_SHARD_FRAMES)
    count = -(-frames // size)
    starts = [0, *itertools.accumulate(entry.frames for entry in entries)]
    numbered = enumerate(entries, first)
    for _, group in itertools.groupby(numbered, lambda n: starts[n[0] - first] * count // frames):
        yield list(group)


def _are_mergeable(earlier: ShardFile, later: ShardFile) -> bool:
    total = earlier.frames + later.frames
    return total <= MIN_SHARD_FRAMES or (
        earlier.frames <= later.frames and total <= MAX_SHARD_FRAMES
    )


def _frames(entries: Sequence[Entry]) -> int:
    return sum(entry.frames for entry in entries)
