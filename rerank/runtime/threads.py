"""Cores are shared out by `--jobs` alone, so numerical libraries get one thread each."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def single_threaded_libraries() -> None:
    """Hold BLAS and OpenMP to one thread, here and in child processes. Call before they load."""
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))


@contextmanager
def threaded_map(count: int) -> Iterator[Mapper]:
    """A `map` over that many threads. The kernels and the decoders release the GIL."""
    if count == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
