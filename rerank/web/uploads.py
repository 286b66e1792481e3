"""A request's body as a temporary file, which lasts only as long as the request."""

import asyncio
import os
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from starlette.requests import Request

from rerank.web.access import Refusal

MEGABYTE = 10**6
_PATIENCE_S = 30  # for each piece of a body


@asynccontextmanager
async def received(request: Request, most_mb: float) -> AsyncIterator[Path]:
    """On leaving, the file is emptied. Work that nobody waits for then soon meets its end."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise Refusal(400, "a form was sent; send the audio as the body: curl --data-binary @FILE")
    _check_size(int(request.headers.get("content-length", 0)), most_mb)
    handle, name = tempfile.mkstemp(prefix="rerank-upload-")
    try:
        with os.fdopen(handle, "wb") as file:
            pieces = request.stream()
            while piece := await _next(pieces):
                _check_size(file.tell() + len(piece), most_mb)
                file.write(piece)
        yield Path(name)
    finally:
        with suppress(OSError):
            os.truncate(name, 0)
            Path(name).unlink()


async def _next(pieces: AsyncIterator[bytes]) -> bytes:
    try:
        async with asyncio.timeout(_PATIENCE_S):
            return await anext(pieces, b"")
    except TimeoutError:
        raise Refusal(408, f"the upload stalled for {_PATIENCE_S} s; send it again") from None


def _check_size(size: int, most_mb: float) -> None:
    if size > most_mb * MEGABYTE:
        raise Refusal(
            413, f"the upload is over the limit of {most_mb:g} MB; cut it, or raise --max-upload"
        )
