"""One HTTP connection to a radio station: redirects, playlists, passwords, and SHOUTcast."""

import base64
import http.client
import io
import re
import socket
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote, unquote, urljoin, urlsplit

from rerank.audio.inflow import Inflow
from rerank.audio.live import CHUNK_BYTES
from rerank.audio.relay import POLL_S

STALL_S = 10.0  # a server that sends nothing for this long is taken to be gone
_PLAYLIST_DEPTH = 3
_PLAYLIST_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXT|\[playl|https?:)", re.IGNORECASE)
_PLAYLIST_TYPE = re.compile("mpegurl|scpls")
_CHECK = "check the address and the network"


class Unreachable(Exception):
    """No stream came. The message is the cause and the fix, and holds no address."""


class Connection:
    """The body of a response. A failure ends it, and `is_complete` tells that from its true end."""

    def __init__(self, response: http.client.HTTPResponse) -> None:
        self._response = response
        self.is_complete = False
        self.is_a_file = bool(response.length) and response.getheader("Accept-Ranges") == "bytes"
        self.inflow = Inflow(self._chunks())

    def _chunks(self) -> Iterator[bytes]:
        response = self._response
        # A proxy ends its chunks in good order when the station behind it drops.
        is_station = any(name.lower().startswith(("icy-", "ice-")) for name in response.headers)
        with suppress(OSError, http.client.HTTPException):
            while chunk := response.read1(CHUNK_BYTES):
                self.is_complete = response.length == 0
                yield chunk
            self.is_complete |= bool(response.chunked) and not is_station


@contextmanager
def connect(address: str, stopped: threading.Event) -> Iterator[Connection]:
    """The stream at an address, or the first that the playlist there names."""
    opener = urllib.request.OpenerDirector()  # the default one would also open ftp: and file:
    for handler in (
        urllib.request.ProxyHandler(),
        _Transport(stopped),
        _Redirects(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPErrorProcessor(),
    ):
        opener.add_handler(handler)
    for _ in range(_PLAYLIST_DEPTH):
        with _request(opener, address) as response:
            connection = Connection(response)
            kind = response.getheader("Content-Type", "").lower()
            if not (
                _PLAYLIST_TYPE.search(kind) or _PLAYLIST_START.match(connection.inflow.peek(16))
            ):
                yield connection
                return
            address = _first_entry(connection.inflow.peek(CHUNK_BYTES), response.url)
    raise Unreachable("its playlists lead only to others; give the address of the stream itself")


def _first_entry(playlist: bytes, base: str) -> str:
    text = playlist.decode("utf-8-sig", "replace")
    if "#EXT-X-" in text:
        raise Unreachable("HLS is not read; pipe it in with `ffmpeg -i ADDRESS -f wav -`")
    entry = r"^File\d+\s*=\s*(\S.*)" if "[playlist]" in text.lower() else r"^\s*([^#\s].*)"
    if found := re.search(entry, text, re.IGNORECASE | re.MULTILINE):
        with suppress(ValueError):
            return urljoin(base, found[1].strip())
    raise Unreachable("its playlist names no stream; give the address of the stream itself")


def _request(opener: urllib.request.OpenerDirector, address: str) -> Any:
    try:
        _require_http(address)
        return opener.open(quote(address.strip(), safe="%/:=&?~#+!$,;'@()*[]"), timeout=STALL_S)
    except urllib.error.HTTPError as error:
        error.close()
        fix = "check the user and password" if error.code in (401, 403) else "check the address"
        status = f"{error.code} {http.client.responses.get(error.code, '')}".strip()
        raise Unreachable(f"the server answered {status}; {fix}") from None
    except OSError as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        cause = getattr(cause, "strerror", None) or cause
        raise Unreachable(f"cannot connect ({cause}); {_CHECK}") from None
    except (ValueError, http.client.InvalidURL):  # their messages quote the address
        raise Unreachable("not a valid address; check its host, port and password") from None
    except http.client.HTTPException:
        raise Unreachable(f"the server does not speak HTTP; {_CHECK}") from None


def _require_http(address: str) -> None:
    if urlsplit(address.strip()).scheme not in ("http", "https"):
        raise Unreachable("only http:// and https:// addresses are opened; pipe others in")


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> Any:
        _require_http(arguments[-1])
        return super().redirect_request(*arguments)


class _Transport(urllib.request.AbstractHTTPHandler):
    """HTTP and HTTPS. A password in an address goes to the server that it names, and no other."""

    def __init__(self, stopped: threading.Event) -> None:
        super().__init__()
        self._stopped = stopped
        self._logins: dict[tuple[str, str], bytes] = {}

    def http_request(self, request: urllib.request.Request) -> urllib.request.Request:
        parts = urlsplit(request.full_url)
        login, _, host = parts.netloc.rpartition("@")
        if login:
            user, _, password = login.partition(":")
            self._logins[parts.scheme, host] = unquote(f"{user}:{password}").encode()
            request.full_url = parts._replace(netloc=host).geturl()
        if secret := self._logins.get((parts.scheme, host)):
            encoded = base64.b64encode(secret).decode()
            request.add_unredirected_header("Authorization", f"Basic {encoded}")
        request.add_header("User-Agent", "rerank")
        return self.do_request_(request)

    def http_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        kind = (
            http.client.HTTPSConnection if request.type == "https" else http.client.HTTPConnection
        )

        def connection(host: str, **options: Any) -> http.client.HTTPConnection:
            made: Any = kind(host, **options)
            made.response_class = self._response
            return made

        return self.do_open(connection, request)

    https_request, https_open = http_request, http_open

    def _response(self, line: socket.socket, *more: Any, **options: Any) -> Any:
        response = http.client.HTTPResponse(line, *more, **options)
        response.fp = _IcyAsHttp(_Line(line, response.fp, self._stopped))
        return response


class _IcyAsHttp(io.BufferedReader):
    """SHOUTcast's status line is `ICY 200 OK`."""

    def readline(self, size: int | None = -1, /) -> bytes:
        return re.sub(rb"^ICY(?= \d{3})", b"HTTP/1.0", super().readline(size))


class _Line(io.RawIOBase):
    """A socket that gives up when it stalls, or when it is told to stop."""

    def __init__(self, line: socket.socket, owner: io.IOBase, stopped: threading.Event) -> None:
        self._line, self._owner, self._stopped = line, owner, stopped
        line.settimeout(POLL_S)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        deadline = time.monotonic() + STALL_S
        while not self._stopped.is_set() and time.monotonic() < deadline:
            with suppress(TimeoutError):
                return self._line.recv_into(buffer)
        raise TimeoutError("timed out")

    def close(self) -> None:
        self._owner.close()
        super().close()
