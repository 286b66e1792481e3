"""What a search for duplicates returns. Times are in seconds."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Relation: TypeAlias = Literal["same", "version", "inside", "shared"]
More: TypeAlias = Literal["first", "second", "both"]


@dataclass(frozen=True)
class Member:
    """One track of a group. The fields from `path` on are its file's, if that is there."""

    name: str
    database: str | None
    tags: dict[str, str] = field(hash=False)
    duration_s: float
    path: str | None = None
    codec: str | None = None
    bit_rate: int | None = None
    sample_rate: int | None = None
    channels: int | None = None
    size: int | None = None


@dataclass(frozen=True)
class Redundant:
    """A `track` that has nothing that a `kept` one lacks. Both go by their places in the group."""

    track: int
    kept: int
    reason: str


@dataclass(frozen=True)
class Passage:
    """A stretch of a pair's first track, and the stretch of the second that it is."""

    first_start: float
    first_end: float
    second_start: float
    second_end: float


@dataclass(frozen=True)
class Overlap:
    """What two tracks have in common. They go by their places in the group, as names may repeat."""

    first: int
    second: int
    relation: Relation
    """The two are the `same` throughout, or one is a `version` with sound that the other lacks, or
    the first is all `inside` the second, or a part is `shared`."""
    passages: tuple[Passage, ...]
    more: More | None = None
    """Which of two versions has sound that the other lacks."""


@dataclass(frozen=True)
class Group:
    """Tracks that are linked by overlaps, the longest first."""

    tracks: tuple[Member, ...]
    overlaps: tuple[Overlap, ...]
    redundant: tuple[Redundant, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(track.name for track in self.tracks)

    def to_dict(self) -> dict[str, Any]:
        """The object that `rerank duplicates --json` prints."""
        overlaps = [
            {**vars(each), "passages": list(map(dataclasses.asdict, each.passages))}
            for each in self.overlaps
        ]
        tracks = list(map(dataclasses.asdict, self.tracks))
        redundant = list(map(dataclasses.asdict, self.redundant))
        return {
            "names": list(self.names),
            "tracks": tracks,
            "overlaps": overlaps,
            "redundant": redundant,
        }
