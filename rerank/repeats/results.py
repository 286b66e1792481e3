"""What a search for repeats returns. Times are in seconds."""

import dataclasses
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Occurrence:
    """One airing of an item, in the recording of this `name` in that `database`."""

    name: str
    start: float
    end: float
    database: str | None = None


@dataclass(frozen=True)
class Item:
    """A passage that recurs, such as an intro, a jingle or an advert.

    The `id` counts from 1, the commonest item first. `duration_s` is the usual length of its
    `occurrences`, which are in the order of their recordings' names and their times.
    """

    id: int
    duration_s: float
    occurrences: tuple[Occurrence, ...]

    def to_dict(self) -> dict[str, Any]:
        """The object that `rerank repeats --json` prints."""
        return {**vars(self), "occurrences": list(map(dataclasses.asdict, self.occurrences))}
