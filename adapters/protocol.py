"""What `rerank` needs from a fingerprinter."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rerank.errors import RerankError
from rerank.peaks import PeakTable


@dataclass(frozen=True)
class Hit:
    """One track of a shortlist, with the fingerprinter's own count of aligned hashes."""

    name: str
    count: int


class Fingerprinter(Protocol):
    """A database that can be asked for the tracks most like a piece of audio."""

    @property
    def rate_hz(self) -> int:
        """The sample rate at which it wants its queries."""

    @property
    def batch_size(self) -> int:
        """How many queries are worth gathering for one call of `shortlists`."""

    @property
    def location(self) -> Path | None:
        """The database's file or folder; None for a table that is only in memory."""

    def names(self) -> list[str]:
        """The distinct names of its tracks, as stored."""

    def shortlists(
        self, queries: Sequence[NDArray[np.float32]], top: int
    ) -> list[list[Hit] | RerankError]:
        """For each mono query, at most `top` distinct tracks, best first, or why it failed."""

    def peaks(self) -> PeakTable | None:
        """The tracks' spectral peaks, if the database can be inverted into them."""
