"""A few threads, and a bounded number of requests that wait for them."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request

from rerank.web.access import Refusal

_Outcome = TypeVar("_Outcome")


class Queue:
    """For use from the event loop alone."""

    def __init__(self, threads: int, length: int) -> None:
        self._pool, self._length = ThreadPoolExecutor(threads), length
        self.held = 0

    @contextmanager
    def place(self) -> Iterator[None]:
        """A request holds one while it uploads, waits and is worked on."""
        if self.held >= self._length:
            raise Refusal(503, f"the queue is full, at {self._length}; try again, or raise --queue")
        self.held += 1
        try:
            yield
        finally:
            self.held -= 1

    async def run(self, request: Request, work: Callable[[], _Outcome]) -> _Outcome:
        """If the client disconnects, queued work is cancelled and running work is abandoned."""
        outcome = asyncio.wrap_future(self._pool.submit(work))
        departure = asyncio.ensure_future(_departure(request))
        try:
            either: list[asyncio.Future[Any]] = [outcome, departure]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not outcome.done():
                raise ClientDisconnect
            return outcome.result()
        finally:
            outcome.cancel()
            departure.cancel()


async def _departure(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
