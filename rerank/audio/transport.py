"""HTTP as radio stations speak it: redirects, passwords, proxies, refusals, and SHOUTcast."""

import base64
import email.utils
import http.client
import io
import re
import socket
import threading
import time
import urllib.error
import urllib.request
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from rerank.audio.relay import POLL_S

STALL_S = 10.0  # a server that sends nothing for this long is taken to be gone
_CHECK = "check the address and the network"


class Unreachable(Exception):
    """No stream came. The message is the cause and the fix, and holds no address.

    `retry_after_s` is how long the server has asked to be left alone, if it has.
    """

    def __init__(self, message: str, retry_after_s: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Client:
    """Makes the requests of one station. They give up once `stopped` is set."""

    def __init__(self, stopped: threading.Event) -> None:
        self.stopped = stopped
        self._opener = urllib.request.OpenerDirector()  # the default one opens ftp: and file: too
        for handler in (
            urllib.request.ProxyHandler(),
            _Transport(stopped),
            _Redirects(),
            urllib.request.HTTPDefaultErrorHandler(),
            urllib.request.HTTPErrorProcessor(),
        ):
            self._opener.add_handler(handler)

    def get(self, address: str, part: range | None = None) -> http.client.HTTPResponse:
        """Return the response, which is to be closed. Raises Unreachable if it is no success."""
        headers = {"Range": f"bytes={part.start}-{part.stop - 1}"} if part else {}
        try:
            _require_http(address)
            quoted = quote(address.strip(), safe="%/:=&?~#+!$,;'@()*[]")
            request = urllib.request.Request(quoted, headers=headers)
            return self._opener.open(request, timeout=STALL_S)
        except urllib.error.HTTPError as error:
            error.close()
            raise _refusal(error) from None
        except OSError as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            cause = getattr(cause, "strerror", None) or cause
            raise Unreachable(f"cannot connect ({cause}); {_CHECK}") from None
        except (ValueError, http.client.InvalidURL):  # their messages quote the address
            raise Unreachable("not a valid address; check its host, port and password") from None
        except http.client.HTTPException:
            raise Unreachable(f"the server does not speak HTTP; {_CHECK}") from None


def _refusal(error: urllib.error.HTTPError) -> Unreachable:
    """Return what a status means from a station. SHOUTcast says 401 when it is off the air."""
    status, reason = error.code, http.client.responses.get(error.code, "")
    if status == 401 and "unavailable" in str(error.reason).lower():
        reason, fix = "Service Unavailable", "the station is off the air, so try again later"
    elif status in (401, 407):
        fix = "check the user and password"
    elif status == 403:
        fix = "it is full, or does not admit this listener, so try later or ask the station"
    elif status == 429 or status >= 500 or "full" in str(error.reason).lower():
        fix = "it is busy or off the air, so try again later"
    else:
        fix = "check the address, and that the station is on the air"
    answer = f"{status} {reason}".strip()
    return Unreachable(f"the server answered {answer}; {fix}", _delay_s(error.headers))


def _delay_s(headers: Any) -> float | None:
    """Return what `Retry-After` asks for, which is a number of seconds or a date."""
    text = headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        if text.isdecimal():
            return float(text)
        return max(0.0, email.utils.parsedate_to_datetime(text).timestamp() - time.time())
    return None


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

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        deadline = time.monotonic() + STALL_S
        self._line.settimeout(POLL_S)
        try:
            while not self._stopped.is_set() and time.monotonic() < deadline:
                with suppress(TimeoutError):
                    return self._line.recv_into(buffer)
        finally:  # after a proxy's answer, TLS goes on with this socket
            self._line.settimeout(STALL_S)
        raise TimeoutError("timed out")

    def close(self) -> None:
        self._owner.close()
        super().close()
