"""faiss, loaded quietly and held to one thread. It trains an index, and reads one of format 1."""

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_RESERVED_BYTES = 384 << 20  # of address space, which is never touched


@contextmanager
def faiss_on_this_thread() -> Iterator[Any]:
    """After a fork, OpenMP would wait for ever for its team.

    The setting is the calling thread's own, so the program's other uses of faiss keep theirs.
    """
    faiss = _faiss()
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield faiss
    finally:
        faiss.omp_set_num_threads(before)


@functools.cache
def _faiss() -> Any:
    """It is slow to load, and says how at a level that audfprint2 makes the root logger print."""
    # Its OpenBLAS ends the process if it cannot reserve its buffers. This raises MemoryError first.
    np.empty(_RESERVED_BYTES, np.uint8)
    log = logging.getLogger("faiss")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        import faiss
    finally:
        log.setLevel(level)
    return faiss
