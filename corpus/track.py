"""One recording of a corpus."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Track:
    """`name` is distinct within its corpus, and stays the same when the corpus is moved."""

    name: str
    path: Path
    genre: str | None = None
