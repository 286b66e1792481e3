"""What the catalogue holds: a row for each database, and facts about tracks."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Kind: TypeAlias = Literal["tags", "check", "indexed"]

ALWAYS = ""  # the stamp of a fact that never goes stale


class Topic(NamedTuple):
    """What a fact is about: the track with this key, and perhaps one of its files.

    | kind | subject | stamp | value |
    |---|---|---|---|
    | tags | none | of the audio file | its tags |
    | check | a file or a profile | of the database's peaks | its flaw, or "" if it is the track |
    | indexed | none | of the profile and its audio | the profile's checksum and frames |
    """

    track: str
    kind: Kind
    subject: str = ""


class Fact(NamedTuple):
    """A `value` that JSON can hold, and the `stamp` of what it was learnt from."""

    stamp: str
    value: Any

    def holds(self, current_stamp: Callable[[], str]) -> bool:
        """Return whether it is still true. The stamp is worked out only if it matters."""
        return self.stamp == ALWAYS or self.stamp == current_stamp()


@dataclass(frozen=True)
class DatabaseRow:
    """The tracks that a database held when it was last opened, as the `keys` of their profiles.

    Profiles are shared between databases and do not say whose they are, so pruning goes by this. It
    also spares a process from working out a hundred thousand keys, while `order_key` is the same.
    A folder of music or one audio file `is_audio`, and has a `listing`.
    """

    location: Path | None
    is_audio: bool
    tracks_key: str
    order_key: str | None
    keys: NDArray[np.bytes_]
    listing: dict[str, Any] | None = None

    @property
    def key_set(self) -> set[str]:
        return set(self.keys.astype(str).tolist())

    @property
    def is_there(self) -> bool:
        """Whether the database still exists. One whose place is not known is taken to."""
        return self.location is None or os.path.exists(self.location)  # noqa: PTH110 (never raises)
