"""Cores are shared out by `--jobs` alone, so numerical libraries get one thread each."""

import os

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
