"""The sound behind the last few results, for their pictures. A result itself stays small."""

from __future__ import annotations

import sys
import threading
from typing import TYPE_CHECKING, NamedTuple

from rerank.audio import Source
from rerank.profiles.profile import Profile

if TYPE_CHECKING:
    from rerank.results import Result

KEPT, _MOST_BYTES = 32, 1 << 27


class Sound(NamedTuple):
    """A query, which of its audio streams was heard, and its first candidate's profile."""

    query: Source | None
    stream: int | None = None
    profile: Profile | None = None


_recent: list[tuple[Result, Sound]] = []
_lock = threading.Lock()


def remember(result: Result, sound: Sound) -> None:
    """Keep a result's sound, and forget the oldest while they are too many or too large."""
    with _lock:
        _recent.append((result, sound))
        while len(_recent) > KEPT or (_recent[1:] and _held_bytes() > _MOST_BYTES):
            del _recent[0]


def sound_of(result: Result) -> Sound | None:
    with _lock:
        return next((sound for own, sound in _recent if own is result), None)


def _held_bytes() -> int:
    """Return the size of the queries. A slice holds all of its array, and slices may share one."""
    held = (it.query[0] if isinstance(it.query, tuple) else it.query for _, it in _recent)
    owners = (it if (base := getattr(it, "base", None)) is None else base for it in held)
    return sum({id(each): getattr(each, "nbytes", sys.getsizeof(each)) for each in owners}.values())
