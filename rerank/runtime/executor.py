"""One way to run many tasks: in this process, in a local pool, or on a Dask cluster."""

import concurrent.futures
import functools
import itertools
import logging
import logging.handlers
import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar, cast

from rerank.errors import RerankError
from rerank.runtime.cluster import Cluster
from rerank.runtime.threads import (
    available_cores,
    single_threaded_libraries,
    threaded_map,
    within_cores,
)

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")
_Call = Callable[[], Any]
_Submit = Callable[[_Call], _Call]  # starts a call, and returns one that waits for its outcome

# Tasks under way for each worker: enough to ride out a slow one, few enough to bound memory.
_LOOKAHEAD = 8
_BAR_LOCK = threading.RLock()
_MOST_WORKERS_ON_WINDOWS = 61  # it cannot wait for more processes at once


class Executor:
    """Maps a module-level function over tasks, and yields its outcomes in the tasks' order.

    Workers start on first need and stop when the `with` block ends, at once after an exception.
    What they log is logged again here. On a cluster, paths must mean the same on every machine.
    """

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        *,
        progress: bool = False,
        threads: bool = False,
    ) -> None:
        """With `threads`, no process is started on this machine."""
        self.workers = jobs or available_cores()
        if sys.platform == "win32":
            self.workers = min(self.workers, _MOST_WORKERS_ON_WINDOWS)
        if multiprocessing.current_process().daemon and not threads:  # as in a `Pool`: no children
            self.workers = 1
        self._scheduler = scheduler
        self._progress, self._threads = progress, threads
        self._submit: _Submit | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler:
            with ExitStack() as unless_connected:
                cluster = Cluster(self._scheduler, unless_connected)
                self._cleanup.push(unless_connected.pop_all())
            self.workers, self._submit = cluster.workers, cluster.submit
        self._cleanup.enter_context(within_cores(self.workers))
        return self

    def __exit__(self, *exception: Any) -> None:
        self._cleanup.__exit__(*exception)
        self._submit = None

    @property
    def is_remote(self) -> bool:
        return bool(self._scheduler)

    def map(
        self,
        function: Callable[[_Task], _Outcome],
        tasks: Iterable[_Task],
        description: str | None = None,
    ) -> Iterator[_Outcome]:
        """Run the tasks. With a `description`, long work shows a progress bar."""
        tasks = list(tasks)
        if self._submit is None and (self.workers == 1 or len(tasks) <= 1):
            outcomes: Iterator[_Outcome] = map(function, tasks)
        elif self._threads and not self.is_remote:
            mapper = self._cleanup.enter_context(threaded_map(self.workers))
            outcomes = iter(mapper(function, tasks))
        else:
            outcomes = self._in_workers(function, tasks)
        if description and self._progress:
            return progress_bar(outcomes, len(tasks), description)
        return outcomes

    def started(self, function: Callable[[_Task], _Outcome], task: _Task) -> Callable[[], _Outcome]:
        """Start one task in a worker, and return a function that waits for its outcome."""
        self._submit = self._submit or self._start_pool()
        level = logging.getLogger("rerank").getEffectiveLevel()
        # Dask would look inside bare arguments, and take a tuple or a string for a task of its own.
        with _killed_workers_explained():
            wait = self._submit(functools.partial(_run_and_log, function, task, level))

        def outcome() -> _Outcome:
            with _killed_workers_explained():
                found, records = wait()
            for record in records:
                logging.getLogger(record.name).handle(record)
            return cast(_Outcome, found)

        return outcome

    def _in_workers(
        self, function: Callable[[_Task], _Outcome], tasks: list[_Task]
    ) -> Iterator[_Outcome]:
        started = (self.started(function, task) for task in tasks)
        under_way = deque(itertools.islice(started, self.workers * _LOOKAHEAD))
        while under_way:
            outcome = under_way.popleft()()
            under_way.extend(itertools.islice(started, 1))
            yield outcome

    def _start_pool(self) -> _Submit:
        context = multiprocessing.get_context("fork" if can_fork() else "spawn")
        pool = concurrent.futures.ProcessPoolExecutor(self.workers, context, _start_worker)

        def stop(failure: type[BaseException] | None, *_: object) -> None:
            if failure:
                for process in list(pool._processes.values()):
                    process.terminate()
                # Else the pool waits for ever for the rest of an outcome that was half sent.
                pool._result_queue._writer.close()  # type: ignore[attr-defined]
            pool.shutdown(cancel_futures=True)

        self._cleanup.push(stop)
        return functools.partial(_submit_locally, pool)


def can_fork() -> bool:
    """Return whether a worker may be a copy of this process, which then has nothing to import.

    A copy would inherit the locks of any other thread, such as BLAS's, and wait on them for ever.
    """
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return False
    return len(list(Path("/proc/self/task").glob("*"))) == 1


@contextmanager
def _killed_workers_explained() -> Iterator[None]:
    try:
        yield
    except concurrent.futures.BrokenExecutor:
        raise RerankError(
            "a worker was killed, perhaps for lack of memory; run again with fewer --jobs"
        ) from None


def progress_bar(items: Iterable[_Outcome], total: int, description: str) -> Iterator[_Outcome]:
    """Show progress on standard error, once the work has taken long enough to need it."""
    from tqdm import tqdm

    if sys.stderr is None:  # as under pythonw
        yield from items
        return
    # In a log file, a line now and then is enough.
    delay_s, interval_s = (1.0, 0.2) if sys.stderr.isatty() else (20.0, 20.0)
    # Its usual thread would rule out any later fork, and its usual lock starts a process.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(_BAR_LOCK)
    times = {"delay": delay_s, "mininterval": interval_s, "miniters": 1}
    yield from bar(items, description, total, leave=False, unit="", **times)


def _submit_locally(pool: concurrent.futures.Executor, call: _Call) -> _Call:
    """A worker may start here. It inherits a block on Ctrl-C, which it cannot yet ignore."""
    if not hasattr(signal, "pthread_sigmask"):
        return pool.submit(call).result
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return pool.submit(call).result
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers itself
    # A fork has its parent's handlers of signals and of the log.
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    logger = logging.getLogger("rerank")
    logger.handlers, logger.propagate = [], False
    single_threaded_libraries()
    if "numpy" in sys.modules:  # the user's script has loaded it already
        import threadpoolctl

        threadpoolctl.threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _run_and_log(
    function: Callable[[_Task], _Outcome], task: _Task, level: int
) -> tuple[_Outcome, list[logging.LogRecord]]:
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler = logging.handlers.QueueHandler(records)
    thread = threading.get_ident()
    handler.addFilter(lambda record: record.thread == thread)
    logger = logging.getLogger("rerank")
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        return function(task), [records.get() for _ in range(records.qsize())]
    finally:
        logger.removeHandler(handler)


class Mapped(NamedTuple):
    """Does some work on so many `threads`, perhaps with a `progress` bar."""

    threads: int
    progress: bool = False

    def __call__(
        self, work: Callable[[_Task], _Outcome], tasks: Sequence[_Task], description: str
    ) -> Iterator[tuple[_Task, _Outcome]]:
        """Yield each task with its outcome, in order."""
        with threaded_map(self.threads) as mapper:
            done = zip(tasks, mapper(work, tasks), strict=True)
            yield from progress_bar(done, len(tasks), description) if self.progress else done
