"""An index on disk: a manifest that lists its tracks, and names its quantiser and shards.

The manifest is written last, and so an update takes effect all at once.
"""

import functools
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rerank.index.build import (
    Builder,
    Entry,
    Layout,
    ProfileReader,
    ShardFile,
    profiles_of,
    renumbered,
    spaces_for,
    trained,
)
from rerank.index.files import beside, read_quantizer, read_shard
from rerank.index.ivf import IvfIndex, Searchable
from rerank.index.shard import Shard
from rerank.index.shingles import OF_BANDS, OF_PARTIALS, Space
from rerank.runtime.executor import Executor
from rerank.runtime.records import (
    Format,
    Record,
    atomic_write,
    read_record,
    remove_abandoned,
    stamp,
    write_record,
)

_ROW = np.dtype({"names": Entry._fields, "formats": ["S32", "u4", "u4"]})


def rows_of(entries: Sequence[Entry | None]) -> NDArray[np.void]:
    """Return the entries as a structured array, with an empty key for each None."""
    return np.array([entry or Entry("", 0, 0) for entry in entries], _ROW)


def _columns(entries: Sequence[Entry | None]) -> dict[str, np.ndarray]:
    rows = rows_of(entries)
    return {name: rows[name] for name in Entry._fields}


def _from_version_1(old: Record) -> Record:
    """Keep only its list of tracks. With no layout it does not open, and is built again."""
    return Record({}, _columns([entry and Entry(*entry) for entry in old.meta["entries"]]))


_FORMAT = Format("rescue index", 2, {1: _from_version_1})


@dataclass(frozen=True, eq=False)
class Index:
    """An open index. Row `k` has the `Entry` of track `k` of `ivf`, or is empty once that is gone.

    `ivf` holds the shingles of the bands. A small index, an earlier release's, and one that is only
    in memory have no `partial_ivf`. The last has no `layouts` either.
    """

    rows: NDArray[np.void]
    ivf: Searchable
    partial_ivf: Searchable | None = None
    layouts: Mapping[Space, Layout] = field(default_factory=dict)

    @cached_property
    def entries(self) -> list[Entry | None]:
        return [Entry(key.decode(), *rest) if key else None for key, *rest in self.rows.tolist()]

    @cached_property
    def frames(self) -> int:
        """The length of all its tracks together."""
        return int(self.rows["frames"].sum())

    def numbers(self, keys: NDArray[np.bytes_]) -> NDArray[np.int64]:
        """Return the number of the track that has each key, or -1 if there is none."""
        own = self.rows["key"]
        if np.array_equal(own, keys):
            return np.arange(len(keys))
        order = np.argsort(own)
        nearest = order[np.searchsorted(own[order], keys).clip(max=len(own) - 1)]
        return np.where(own[nearest] == keys, nearest, -1)


class IndexReader:
    """Opens a manifest, and keeps the index for as long as that file stays the same."""

    def __init__(self) -> None:
        # Each has its own, or several databases would take turns in the module's one place.
        self._opened = functools.lru_cache(maxsize=1)(_opened_once)

    def read(self, manifest: Path) -> Index | None:
        """Return the index, or None if it is missing, damaged or of version 1."""
        for _ in range(2):  # an update may just have replaced the shards
            with suppress(OSError):
                if index := self._opened(manifest, tuple(stamp(manifest))):
                    return index
        return None


def update(
    manifest: Path, base: Path | None, read: ProfileReader, entries: list[Entry], executor: Executor
) -> None:
    """Write an index of exactly these profiles, reusing what it can of the one at `base`.

    Raises OSError if it cannot be written.
    """
    from filelock import FileLock

    entries = list(dict.fromkeys(entries))  # a folder may hold the same bytes twice
    manifest.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(manifest.with_suffix(".lock")):
        remove_abandoned(manifest.parent)
        base = base if base and not manifest.exists() else manifest
        old = _opened(base)
        kept = renumbered(old.layouts[OF_BANDS], old.entries, entries) if old else None
        layouts = dict(old.layouts) if old and kept else {}
        for name in (n for each in layouts.values() for n in each.names if base != manifest):
            _link(beside(base, name), beside(manifest, name))
        held = kept or [*entries]
        for space in dict.fromkeys([*spaces_for(entries), *layouts]):
            builder = Builder(manifest, read, space)
            if old and space in layouts:
                layouts[space] = builder.extended(layouts[space], held, len(old.rows), executor)
            else:
                layouts[space] = builder.built(held, executor)
        metas = {
            space.name: {
                "trained_frames": it.trained_frames,
                "codebook": it.quantizer,
                "parts": it.shards,
            }
            for space, it in layouts.items()
        }
        write_record(manifest, _FORMAT, metas.pop(OF_BANDS.name) | metas, _columns(held))
        needed = {beside(manifest, name) for each in layouts.values() for name in each.names}
        for file in {*manifest.parent.glob(f"{manifest.stem}.*.*")} - needed:
            with suppress(OSError):
                file.unlink()


def keys_in(manifest: Path) -> set[str]:
    """Return the keys of the profiles that an index holds, without reading its codes."""
    record = read_record(manifest, _FORMAT, unchecked=["codes"])
    return {*record.arrays["key"].astype(str).tolist()} - {""} if record else set()


def in_memory(read: ProfileReader, entries: list[Entry]) -> Index:
    """Build an index that is not stored, for a cache that cannot be written."""
    entries = list(dict.fromkeys(entries))
    quantizer = trained(read, entries, OF_BANDS)
    shard = Shard.of(OF_BANDS, quantizer, profiles_of(read, list(enumerate(entries))))
    return Index(rows_of(entries), IvfIndex(quantizer, [shard]))


def _opened(manifest: Path) -> Index | None:
    record = read_record(manifest, _FORMAT, unchecked=["codes"])
    if record is None or not (meta := record.meta):
        return None
    rows = np.empty(len(record.arrays["key"]), _ROW)
    for name in Entry._fields:
        rows[name] = record.arrays[name]
    layouts, searchable = dict[Space, Layout](), list[IvfIndex]()
    for space, own in (OF_BANDS, meta), (OF_PARTIALS, meta.get(OF_PARTIALS.name)):
        if own:
            shard_files = [ShardFile(*each) for each in own["parts"]]
            layouts[space] = Layout(own["trained_frames"], own["codebook"], shard_files)
            if not (ivf := _ivf_of(manifest, layouts[space])):
                return None
            searchable.append(ivf)
    return Index(rows, searchable[0], next(iter(searchable[1:]), None), layouts)


def _ivf_of(manifest: Path, layout: Layout) -> IvfIndex | None:
    quantizer_path, *paths = (beside(manifest, name) for name in layout.names)
    written_ns = manifest.stat().st_mtime_ns
    shards = [shard for path in paths if (shard := read_shard(path, written_ns))]
    if len(shards) < len(paths) or (quantizer := read_quantizer(quantizer_path)) is None:
        return None
    return IvfIndex(quantizer, shards, paths)


@functools.lru_cache(maxsize=1)
def _opened_once(manifest: Path, _stamp: tuple[int, ...]) -> Index | None:
    """Share the last index among readers: the hook opens a new library for every query."""
    return _opened(manifest)


def _link(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:  # this file system has no links
        with source.open("rb") as old, atomic_write(target) as new:
            shutil.copyfileobj(old, new)
