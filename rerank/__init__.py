"""Identify badly degraded audio with an Audfprint or Panako database.

>>> result = Reranker.open("fp.pklz").identify("query.wav")
>>> result.match, result.confidence > 0.9
('music/knolls.ogg', True)
"""

from typing import TYPE_CHECKING, Any

from rerank.errors import AudioError, DatabaseError, EngineError, RerankError
from rerank.results import Candidate, Explanation, Gap, Play, Result, Segment, Synced

if TYPE_CHECKING:
    from rerank.reranker import Reranker
    from rerank.syncing.session import sync

__all__ = [
    "AudioError",
    "Candidate",
    "DatabaseError",
    "EngineError",
    "Explanation",
    "Gap",
    "Play",
    "RerankError",
    "Reranker",
    "Result",
    "Segment",
    "Synced",
    "sync",
]


def __getattr__(name: str) -> Any:
    """`Reranker` and `sync` load NumPy and numba, which `rerank --help` must not wait for."""
    if name == "Reranker":
        from rerank.reranker import Reranker

        return Reranker
    if name == "sync":
        from rerank.syncing.session import sync

        return sync
    raise AttributeError(f"module 'rerank' has no attribute {name!r}")
