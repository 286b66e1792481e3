"""What `rerank` needs from a fingerprinter."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rerank.errors import RerankError
from rerank.library.library import Database
from rerank.scoring.hits import Hit

__all__ = ["Fingerprinter", "Hit"]


class Fingerprinter(Database, Protocol):
    """A database that can be asked for the tracks most like a piece of audio."""

    @property
    def rate_hz(self) -> int:
        """The sample rate at which it wants its queries."""

    @property
    def batch_size(self) -> int:
        """How many queries are worth gathering for one call of `shortlists`."""

    def names(self) -> list[str]:
        """The distinct names of its tracks, as stored."""

    def shortlists(
        self, queries: Sequence[NDArray[np.float32]], top: int
    ) -> list[list[Hit] | RerankError]:
        """For each mono query, at most `top` distinct tracks, best first, or why it failed."""

    def stock_shortlists(
        self, queries: Sequence[NDArray[np.float32]], top: int = 16
    ) -> list[list[Hit] | RerankError]:
        """The same, with only the tracks that the fingerprinter's own defaults would report."""
