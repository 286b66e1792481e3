"""Which quantiser and shards an index needs, and the making of those that are not there yet."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from rerank.index import files
from rerank.index.quantizer import MAX_LISTS, Quantizer, lists_for, training_size
from rerank.index.shard import Shard
from rerank.index.shingles import OF_BANDS, OF_PARTIALS, STRIDE, Space, reference_shingles
from rerank.profiles.profile import Profile
from rerank.runtime.executor import Executor

# The codes are made afresh once the collection has outgrown their training, or is partly gone.
_MAX_GROWTH, _MAX_GONE_SHARE = 2.0, 0.1
_TRAINING_TRACKS = 2000
# A shard is one task. The largest holds 206 hours in 144 MB, which bounds a worker's memory.
MIN_SHARD_FRAMES, MAX_SHARD_FRAMES = 1_000_000, 8_000_000
PARTIALS_FROM_FRAMES = 150_000  # 4 hours. Their votes are asked only beyond the sweep's reach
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
    """The files of one space, its oldest shard first, and the collection's size at training."""

    trained_frames: int
    quantizer: str
    shards: list[ShardFile]

    @property
    def names(self) -> list[str]:
        return [self.quantizer, *(shard.name for shard in self.shards)]


@dataclass(frozen=True)
class Builder:
    """Writes the files of an index's `space` beside its `manifest`. Their names have its stem."""

    manifest: Path
    read: ProfileReader
    space: Space

    def built(self, held: Sequence[Entry | None], executor: Executor) -> Layout:
        """Return a new layout, in which track `k` is `held[k]`, unless that is None."""
        entries = [entry for entry in held if entry]
        name = files.name_for("codebook", entries, self.space)
        if files.read_quantizer(self._path(name)) is None:
            files.write_quantizer(self._path(name), trained(self.read, entries, self.space))
        return self.extended(Layout(frames_of(entries), name, []), held, 0, executor)

    def extended(
        self, old: Layout, held: Sequence[Entry | None], first: int, executor: Executor
    ) -> Layout:
        """Add shards for the tracks from the number `first` on."""
        new = [(number, entry) for number, entry in enumerate(held[first:], first) if entry]
        tasks = [(old.quantizer, group) for group in _groups(new)]
        made = list(executor.map(self._encoded, tasks, "indexing"))
        shards = [*old.shards, *made]
        # Small additions are merged as a counter's digits carry, so that they stay few.
        while len(made) == 1 and len(shards) > 1 and _are_mergeable(*shards[-2:]):
            shards[-2:] = [self._merged(shards[-2:])]
        return replace(old, shards=shards)

    def _path(self, name: str) -> Path:
        return files.beside(self.manifest, name)

    def _encoded(self, task: tuple[str, _Numbered]) -> ShardFile:
        name, (quantizer_name, group) = files.name_for("part", *task), task
        if files.read_shard(self._path(name)) is None:
            if (quantizer := files.read_quantizer(self._path(quantizer_name))) is None:
                raise FileNotFoundError(0, "a worker cannot see the index's files")
            shard = Shard.of(self.space, quantizer, profiles_of(self.read, group))
            files.write_shard(self._path(name), shard)
        return ShardFile(name, frames_of(entry for _, entry in group))

    def _merged(self, pair: list[ShardFile]) -> ShardFile:
        name = files.name_for("part", pair)
        shards = [files.read_shard(self._path(each.name), float("inf")) for each in pair]
        files.write_shard(self._path(name), Shard.merged([shard for shard in shards if shard]))
        return ShardFile(name, sum(each.frames for each in pair))


def spaces_for(entries: Sequence[Entry]) -> list[Space]:
    """Return the parts that an index of these tracks has."""
    return [OF_BANDS, *[OF_PARTIALS] * (frames_of(entries) >= PARTIALS_FROM_FRAMES)]


def renumbered(
    layout: Layout, held: Sequence[Entry | None], entries: Sequence[Entry]
) -> list[Entry | None] | None:
    """Return an old index's tracks and then the new ones; None if it is to be built afresh.

    Track `k` of the old index is `held[k]`, or None once it was removed or replaced.
    """
    frames, wanted, known = frames_of(entries), set(entries), set(held)
    new = [entry for entry in entries if entry not in known]
    ever_added = sum(shard.frames for shard in layout.shards) + frames_of(new)
    has_room = frames <= _MAX_GROWTH * layout.trained_frames
    has_room |= lists_for(layout.trained_frames // STRIDE) == MAX_LISTS
    if has_room and frames >= (1 - _MAX_GONE_SHARE) * ever_added:
        return [*(entry if entry in wanted else None for entry in held), *new]
    return None


def trained(read: ProfileReader, entries: list[Entry], space: Space) -> Quantizer:
    """Return a quantiser that was trained on shingles from all over these tracks."""
    count = frames_of(entries) // STRIDE
    chosen = entries[:: len(entries) // _TRAINING_TRACKS + 1]
    stride = STRIDE * max(1, frames_of(chosen) // STRIDE // training_size(count))
    profiles = (profile for _, profile in profiles_of(read, list(enumerate(chosen))))
    samples = [it for each in profiles for it in reference_shingles(each, space, stride=stride)]
    return Quantizer.trained(samples, count, space)


def profiles_of(read: ProfileReader, group: _Numbered) -> Iterator[tuple[int, Profile]]:
    """Yield the number and the profile of each entry whose profile can be read."""
    for number, entry in group:
        if profile := read(entry.key):
            yield number, profile


def _groups(numbered: _Numbered) -> Iterator[_Numbered]:
    """Divide entries among shards, alike for any number of workers, so that any may resume."""
    *starts, frames = 0, *itertools.accumulate(entry.frames for _, entry in numbered)
    size = min(max(frames // _TASKS, MIN_SHARD_FRAMES), MAX_SHARD_FRAMES)
    count = -(-frames // size)
    shares = zip((start * count // frames for start in starts), numbered, strict=True)
    for _, group in itertools.groupby(shares, lambda each: each[0]):
        yield [each for _, each in group]


def _are_mergeable(earlier: ShardFile, later: ShardFile) -> bool:
    total = earlier.frames + later.frames
    return total <= MIN_SHARD_FRAMES or (
        earlier.frames <= later.frames and total <= MAX_SHARD_FRAMES
    )


def frames_of(entries: Iterable[Entry]) -> int:
    return sum(entry.frames for entry in entries)
