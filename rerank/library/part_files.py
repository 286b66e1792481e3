"""An index's codebook and parts on disk. Each file is named for what it is made of.

So a build that was killed finds what it had finished, and a reader never meets half an update.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

from rerank.errors import RerankError
from rerank.library.codebook import Codebook, Words
from rerank.library.parts import Integers, Part, finds_in
from rerank.library.places import digest
from rerank.runtime.records import Format, read_record, write_record

_CODEBOOK, _PART = Format("index codebook", 1), Format("index part", 1)
_ALWAYS_CHECKED_BYTES = 4 << 20
_OPEN_PARTS = 256


def name_for(suffix: str, *ingredients: object) -> str:
    return f"{digest(ingredients)}.{suffix}"


def beside(manifest: Path, name: str) -> Path:
    return manifest.with_suffix(f".{name}")


def read_codebook(path: Path) -> Codebook | None:
    record = read_record(path, _CODEBOOK)
    return Codebook(**record.arrays) if record else None


def read_part(path: Path, trusted_before_ns: float = 0) -> Part | None:
    """A large one is checked only if it was written after that time: checking reads it all."""
    try:
        status = path.stat()
    except OSError:
        return None
    is_trusted = status.st_size > _ALWAYS_CHECKED_BYTES and status.st_mtime_ns <= trusted_before_ns
    record = read_record(path, _PART, unchecked=["codes", "places"] * is_trusted)
    return Part(**record.arrays) if record else None


def write(path: Path, content: Codebook | Part) -> None:
    write_record(path, _PART if isinstance(content, Part) else _CODEBOOK, {}, vars(content))


def finds_in_files(queries: Words, probes: Integers, count: int, files: Sequence[Path]) -> Integers:
    """A worker's share of a look-up. The asker has checked the files."""
    return finds_in(map(_kept_open, files), queries, probes, count)


@functools.lru_cache(_OPEN_PARTS)
def _kept_open(path: Path) -> Part:
    if (part := read_part(path, float("inf"))) is None:
        raise RerankError(
            f"{path}: a worker cannot read this part of the index; "
            "give every worker the same cache, and run again"
        )
    return part
