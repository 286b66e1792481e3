"""Tasks on a Dask cluster. Its own `get_executor` would wait for ever if the scheduler died."""

import concurrent.futures
import logging
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from rerank.errors import RerankError

CONNECT_TIMEOUT_S = 15
WORKER_WAIT_S = 60  # enough for a nanny or a batch system to start another
_POLL_S = 1.0

_Call = Callable[[], Any]

_task = threading.local()
_log = logging.getLogger(__name__)


class Cluster:
    """A Dask client, which `cleanup` closes."""

    def __init__(self, address: str, cleanup: ExitStack) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise RerankError(
                "--scheduler needs Dask; install rerank with its extra, as `.[cluster]`"
            ) from None
        self._address = address
        # Dask logs tracebacks for the failures that are explained here in a line.
        chatter = logging.getLogger("distributed.client")
        cleanup.callback(chatter.setLevel, chatter.level)
        chatter.setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
            cleanup.callback(self._client.close)
            self._client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except (OSError, ValueError):
            raise RerankError(
                f"{address}: no Dask scheduler with a worker answers there; start them first"
            ) from None
        self.workers: int = sum(self._client.nthreads().values())

    def submit(self, call: _Call) -> _Call:
        """Start a call, and return one that waits for its outcome."""
        key = f"rerank-{uuid.uuid4().hex}"
        future = self._explained(lambda: self._client.submit(partial(_as_task, call), key=key))
        return lambda: self._explained(lambda: self._while_workers_live(future.result))

    def _while_workers_live(self, wait: _Call) -> Any:
        """A thread waits, since Dask's own timeout would abandon a large outcome on its way."""
        outcome: concurrent.futures.Future[Any] = concurrent.futures.Future()

        def fetch() -> None:
            try:
                outcome.set_result(wait())
            except BaseException as error:
                outcome.set_exception(error)

        threading.Thread(target=fetch, daemon=True).start()
        deadline = None
        while not concurrent.futures.wait([outcome], _POLL_S).done:
            if self._client.status != "running" or self._client.nthreads():
                deadline = None  # a lost scheduler ends the wait by itself
            elif deadline is None:
                deadline = time.monotonic() + WORKER_WAIT_S
                message = "%s: no worker is left; waiting %g s for a new one"
                _log.warning(message, self._address, WORKER_WAIT_S)
            elif time.monotonic() > deadline:
                raise RerankError(
                    f"{self._address}: all workers died, and none came within {WORKER_WAIT_S:g} s; "
                    "start some and run again"
                )
        return outcome.result()

    def _explained(self, step: _Call) -> Any:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            return step()
        except KilledWorker:
            cause = "a task killed every worker that tried it; give the workers more memory"
        except Exception as error:
            lost = isinstance(error, concurrent.futures.CancelledError | CommClosedError)
            if not lost and self._client.status == "running":
                raise
            cause = "the scheduler went away; start it and run again"
        raise RerankError(f"{self._address}: {cause}")


def is_in_task() -> bool:
    """Whether this thread runs a call that a `Cluster` submitted."""
    return getattr(_task, "is_running", False)


def shared_out(work: Callable[[Sequence[Any]], Any], items: Sequence[Any]) -> list[Any]:
    """From inside a task, run `work` on each worker's share of the items, and return the outcomes.

    A worker keeps its share for as long as all of them live.
    This goes past the workers' queues, where it would wait behind tasks that are waiting for it.
    """
    from distributed import get_client

    client, deadline = get_client(), time.monotonic() + WORKER_WAIT_S
    while True:
        workers = sorted(client.nthreads())[: len(items)]
        shares = {worker: items[n :: len(workers)] for n, worker in enumerate(workers)}
        try:
            outcomes = client.run(_on_own_share, work, shares, workers=workers)
        except OSError:  # one has died, and the others take over once the scheduler knows
            if time.monotonic() > deadline:
                raise RerankError("a Dask worker does not answer; stop it and run again") from None
        else:
            if workers and len(outcomes) == len(workers):
                return list(outcomes.values())
        time.sleep(_POLL_S)


def _as_task(call: _Call) -> Any:
    _task.is_running = True
    try:
        return call()
    finally:
        _task.is_running = False


async def _on_own_share(
    work: Callable[[Sequence[Any]], Any], shares: dict[str, Sequence[Any]], dask_worker: Any
) -> Any:
    import asyncio

    return await asyncio.to_thread(work, shares[dask_worker.address])
