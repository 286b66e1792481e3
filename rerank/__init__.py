"""Identify badly degraded audio with an Audfprint or Panako database.

>>> result = Reranker.open("fp.pklz").identify("query.wav")  # doctest: +SKIP
>>> result.match, result.confidence  # doctest: +SKIP
('music/a.ogg', 0.9998)
"""

from typing import TYPE_CHECKING, Any

from rerank.errors import AudioError, DatabaseError, EngineError, RerankError
from rerank.results import Candidate, Play, Result, Segment

if TYPE_CHECKING:
    from rerank.reranker import Reranker

__all__ = [
    "AudioError",
    "Candidate",
    "DatabaseError",
    "EngineError",
    "Play",
    "RerankError",
    "Reranker",
    "Result",
    "Segment",
]


def __getattr__(name: str) -> Any:
    """`Reranker` loads NumPy and numba, which `rerank --help` must not wait for."""
    if name == "Reranker":
        from rerank.reranker import Reranker

        return Reranker
    raise AttributeError(f"module 'rerank' has no attribute {name!r}")
