"""Around every request: the check of its source, the answer's headers, and errors as JSON."""

import asyncio
import json
import logging
from contextlib import suppress
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rerank.errors import AudioError, RerankError
from rerank.web.access import Access, Refusal

_HEADERS = {
    "content-security-policy": "default-src 'self'; media-src blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    "cross-origin-resource-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}
_HEADERS_OF_STATUS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "2"}}
_LINGER_S, _PAUSE_S = 10, 0.5

_log = logging.getLogger(__name__)


def json_response(content: object, status: int = 200) -> Response:
    """In ASCII, as `--json` is, so that a file's name need not be valid Unicode."""
    headers = _HEADERS_OF_STATUS.get(status)
    return Response(f"{json.dumps(content)}\n", status, headers, "application/json")


@dataclass(frozen=True)
class Gate:
    app: ASGIApp
    access: Access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["app"] = self  # with which the router raises its errors, and leaves them to us
        headers = Headers(scope=scope)
        is_sending = headers.get("expect", "").lower() != "100-continue"

        async def watched() -> Message:
            nonlocal is_sending
            message = await receive()
            is_sending = message.get("more_body", False)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        try:
            self.access.check_source(headers)
            await self.app(scope, watched, with_headers)
        except ClientDisconnect:
            pass
        except Exception as error:
            status, message = _explained(error, scope["path"])
            # Most clients read no answer until they have sent all, and would see only a reset.
            with suppress(TimeoutError):
                async with asyncio.timeout(_LINGER_S):
                    while is_sending:
                        await asyncio.wait_for(watched(), _PAUSE_S)
            await json_response({"error": message}, status)(scope, receive, with_headers)


def _explained(error: Exception, path: str) -> tuple[int, str]:
    if isinstance(error, Refusal):
        return error.status, str(error)
    if isinstance(error, HTTPException):
        return error.status_code, f"{path}: {error.detail.lower()}"
    if isinstance(error, AudioError):
        return 422, str(error)
    message = str(error) if isinstance(error, RerankError) else f"{path}: failed with {error!r}"
    _log.warning("%s", message)
    return 500, message
