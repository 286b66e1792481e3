"""The sound behind the last few results, for their pictures. A result itself stays small."""

from collections import deque
from typing import NamedTuple

from rerank.audio import Source
from rerank.profiles.profile import Profile
from rerank.results import Result

KEPT = 32


class Sound(NamedTuple):
    """A query, which of its audio streams was heard, and its first candidate's profile."""

    query: Source | None
    stream: int | None = None
    profile: Profile | None = None


_recent: deque[tuple[Result, Sound]] = deque(maxlen=KEPT)


def remember(result: Result, sound: Sound) -> None:
    _recent.append((result, sound))


def sound_of(result: Result) -> Sound | None:
    return next((sound for own, sound in list(_recent) if own is result), None)
