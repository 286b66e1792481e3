"""HTTP for a station, by `requests`, with each failure as one line that holds no address.

FFmpeg's own HTTP is not used. It passes no TLS settings on to the segments of an HLS playlist, so
PyAV 18 does not verify those, and PyAV 19 looks for the certificates where Debian has none.
"""

import base64
import http.client
import io
import re
import ssl
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3

STALL_S = 10.0  # a server that sends nothing for this long is taken to be gone


class Unreachable(Exception):
    """No stream came. The message is the cause and the fix, and holds no address.

    `retry_after_s` is how long the server has asked to be left alone, if it has.
    """

    def __init__(self, message: str, retry_after_s: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Client:
    """Makes the requests of one station, and keeps its cookies. `stopped` says when to give up."""

    def __init__(self, stopped: threading.Event) -> None:
        self.stopped = stopped
        self._logins: dict[tuple[str, str], bytes] = {}
        self._session, self._is_alive = requests.Session(), False
        self._session.auth, self._session.headers["User-Agent"] = self._logged_in, "rerank"
        self._session.mount("http://", _ShoutcastAdapter())

    def get(self, address: str, headers: Mapping[str, str] | None = None) -> requests.Response:
        """Return the response, which is to be closed. Raises Unreachable if it is no success."""
        try:
            response = self._answer(address.strip(), headers)
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            raise Unreachable(_cause(error)) from None
        if not response.ok:
            response.close()
            raise _refusal(response)
        return response

    def close(self) -> None:
        self._session.close()

    def _answer(self, address: str, headers: Mapping[str, str] | None) -> requests.Response:
        """Ask a second time if the server hangs up on a connection that it had kept alive."""
        authorities = ssl.get_default_verify_paths().cafile or True  # the system's, or certifi's
        was_alive, self._is_alive = self._is_alive, False
        try:
            response = self._session.get(
                address, headers=headers, stream=True, timeout=STALL_S, verify=authorities
            )
        except requests.ConnectionError as error:
            if was_alive and isinstance(_root_of(error), ConnectionResetError | BrokenPipeError):
                return self._answer(address, headers)
            raise
        says_close = response.headers.get("Connection", "").lower() == "close"
        self._is_alive = response.raw.version > 10 and not says_close
        return response

    def _logged_in(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Send a password to the server whose address held it, and to no other."""
        parts = urlsplit(address := request.url or "")
        server = parts.scheme, parts.netloc.rpartition("@")[2]
        if parts.username is not None:
            self._logins[server] = ":".join(requests.utils.get_auth_from_url(address)).encode()
        if login := self._logins.get(server):
            request.headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        return request


def _cause(error: BaseException) -> str:
    """Return why a request failed. The library's own messages quote the address."""
    if isinstance(error, requests.exceptions.InvalidSchema | requests.exceptions.MissingSchema):
        return "only http:// and https:// addresses are opened; pipe others in"
    if isinstance(error, ValueError):
        return "not a valid address; check its host, port and password"
    error = _root_of(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); tell the station"
    is_other_protocol = type(error) is http.client.BadStatusLine
    reason = "it does not speak HTTP" if is_other_protocol else getattr(error, "strerror", None)
    return f"cannot connect ({reason or 'no answer'}); check the address and the network"


def _root_of(error: BaseException) -> BaseException:
    while deeper := error.__cause__ or error.__context__:
        error = deeper
    return error


def _refusal(response: requests.Response) -> Unreachable:
    """Return what a status means from a station. SHOUTcast says 401 when it is off the air."""
    status, said = response.status_code, response.reason.lower()
    reason = http.client.responses.get(status, "")
    if status == 401 and "unavailable" in said:
        reason, fix = "Service Unavailable", "the station is off the air, so try again later"
    elif status in (401, 407):
        fix = "check the user and password"
    elif status == 403:
        fix = "it is full, or does not admit this listener, so try later or ask the station"
    elif status == 429 or status >= 500 or "full" in said:
        fix = "it is busy or off the air, so try again later"
    else:
        fix = "check the address, and that the station is on the air"
    wait_s = None
    with suppress(KeyError, ValueError, urllib3.exceptions.InvalidHeader):
        wait_s = urllib3.Retry().parse_retry_after(response.headers["Retry-After"])
    return Unreachable(f"the server answered {f'{status} {reason}'.strip()}; {fix}", wait_s)


class _ShoutcastAdapter(requests.adapters.HTTPAdapter):
    """Accepts SHOUTcast's status line, `ICY 200 OK`, in place of HTTP's."""

    def get_connection_with_tls_context(self, *arguments: Any, **options: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*arguments, **options)
        if pool.scheme == "http":
            pool.ConnectionCls = _IcyConnection
        return pool


class _IcyLines(io.BufferedReader):
    def readline(self, size: int | None = -1, /) -> bytes:
        return re.sub(rb"^ICY(?= \d{3})", b"HTTP/1.0", super().readline(size))


class _IcyResponse(http.client.HTTPResponse):
    def begin(self) -> None:
        self.fp = _IcyLines(self.fp.detach())
        super().begin()


class _IcyConnection(urllib3.connection.HTTPConnection):
    response_class = _IcyResponse
