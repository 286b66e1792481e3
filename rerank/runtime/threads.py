"""Cores are shared out by `--jobs` alone, so numerical libraries get one thread each."""

import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any, TypeAlias, TypeVar

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_BATCHES_PER_CORE = 4  # so that none waits long for the last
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


@functools.lru_cache(maxsize=1)
def _libraries(_modules: int) -> Any:
    """Finding them takes a tenth of a query's time, and only an import brings a new one."""
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


class _BlasLimit:
    """BLAS has one setting for the whole process, so the last user to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.RLock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_libraries(len(sys.modules)).limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_BLAS_THREAD = _BlasLimit()


def within_cores(count: int) -> AbstractContextManager[None]:
    """For a program that loaded BLAS with all its threads, and now asks for fewer cores."""
    return nullcontext() if count >= available_cores() else _one_blas_thread()


def _one_blas_thread() -> AbstractContextManager[None]:
    is_held = all(os.environ.get(name) == "1" for name in _THREAD_SETTINGS)
    return nullcontext() if is_held else _ONE_BLAS_THREAD


def in_batches(
    mapper: Mapper, function: Callable[[_Item], _Outcome], items: Sequence[_Item]
) -> list[_Outcome]:
    """Map a function that takes less time than handing one item to a thread would."""
    size = max(1, math.ceil(len(items) / (_BATCHES_PER_CORE * available_cores())))
    batches = [items[first : first + size] for first in range(0, len(items), size)]
    return [
        each for some in mapper(lambda batch: [*map(function, batch)], batches) for each in some
    ]


@contextmanager
def threaded_map(count: int) -> Iterator[Mapper]:
    """A `map` over that many threads. The kernels and the decoders release the GIL."""
    with _one_blas_thread():  # its threads would spin on the cores that these need
        if count == 1:
            yield map
            return
        pool = ThreadPoolExecutor(count)
        try:
            yield pool.map
        finally:
            pool.shutdown(cancel_futures=True)
