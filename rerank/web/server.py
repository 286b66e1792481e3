"""The socket, and uvicorn on it."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from rerank.errors import RerankError

_LAST_ANSWERS_S = 3


def bound(host: str, port: int) -> socket.socket:
    """It refuses connections until `listening`, but a port that is taken shows at once."""
    with _explained(host, port):
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        try:
            # On Windows this option would let two servers share a port.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
            listener.bind((host, port))
        except Exception:
            listener.close()
            raise
        return listener


def listening(listener: socket.socket) -> str:
    """Begin to take connections, and give the page's address."""
    host, port = listener.getsockname()[:2]
    with _explained(host, port):
        listener.listen()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def server_of(app: ASGIApp) -> uvicorn.Server:
    """It logs nothing: an address may hold the token, and the gate reports failures."""
    config = uvicorn.Config(
        app,
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="critical",
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=_LAST_ANSWERS_S,
    )
    return uvicorn.Server(config)


@contextmanager
def _explained(host: str, port: int) -> Iterator[None]:
    try:
        yield
    except (OSError, TypeError) as error:  # the latter for a name that cannot be encoded
        cause = getattr(error, "strerror", None) or error
        raise RerankError(
            f"{host}:{port}: cannot be listened on ({cause}); choose another --port or --host"
        ) from None
