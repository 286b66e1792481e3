"""An index's quantiser and shards on disk, as `.codebook` and `.part` files.

Each is named for what it is made of. So a build that was killed finds what it had finished, and a
reader never meets half an update.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

from rerank.errors import RerankError
from rerank.index.quantizer import Codes, Quantizer
from rerank.index.shard import Integers, Shard, nearest_keys
from rerank.runtime.digests import digest
from rerank.runtime.records import Format, read_record, write_record

_QUANTIZER, _SHARD = Format("index codebook", 1), Format("index part", 1)
_ALWAYS_CHECKED_BYTES = 4 << 20
_OPEN_SHARDS = 256


def name_for(suffix: str, *ingredients: object) -> str:
    """Return the name of the file that is made of these."""
    return f"{digest(ingredients)}.{suffix}"


def beside(manifest: Path, name: str) -> Path:
    """Return the path of one of a manifest's files."""
    return manifest.with_suffix(f".{name}")


def read_quantizer(path: Path) -> Quantizer | None:
    """Return the quantiser, or None if it is missing or damaged."""
    record = read_record(path, _QUANTIZER)
    return Quantizer(**record.arrays) if record else None


def write_quantizer(path: Path, quantizer: Quantizer) -> None:
    write_record(path, _QUANTIZER, {}, vars(quantizer))


def read_shard(path: Path, trusted_before_ns: float = 0) -> Shard | None:
    """Return the shard, or None if it is missing or damaged.

    Checking one means reading all of it, so a large one from before that time is not checked.
    """
    try:
        status = path.stat()
    except OSError:
        return None
    is_trusted = status.st_size > _ALWAYS_CHECKED_BYTES and status.st_mtime_ns <= trusted_before_ns
    record = read_record(path, _SHARD, unchecked=["codes", "places"] if is_trusted else [])
    return (
        Shard(*(record.arrays[name] for name in ("starts", "places", "codes"))) if record else None
    )


def write_shard(path: Path, shard: Shard) -> None:
    write_record(
        path, _SHARD, {}, {"starts": shard.starts, "places": shard.ids, "codes": shard.codes}
    )


def nearest_keys_in(queries: Codes, lists: Integers, count: int, paths: Sequence[Path]) -> Integers:
    """Return `nearest_keys` for a worker's share of the shards. The asker has checked the files."""
    return nearest_keys(map(open_shard, paths), queries, lists, count)


@functools.lru_cache(_OPEN_SHARDS)
def open_shard(path: Path) -> Shard:
    """Return a shard that a worker then keeps mapped."""
    if (shard := read_shard(path, float("inf"))) is None:
        raise RerankError(
            f"{path}: a worker cannot read this part of the index; "
            "give every worker the same cache, and run again"
        )
    return shard
