"""From a station's address to its stream, through playlists and their mirrors."""

import http.client
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from urllib.parse import urljoin

from rerank.audio.inflow import Inflow
from rerank.audio.live import CHUNK_BYTES
from rerank.audio.transport import Client, Unreachable

NO_AUDIO = "sends no audio; give the address of the stream, not of its web page"
_PLAYLIST_DEPTH, _MIRRORS = 3, 8
_PLAYLIST_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXT|\[playl|https?:)", re.IGNORECASE)
_PLAYLIST_TYPE = re.compile("mpegurl|scpls")
_ENDLESS_BYTES = 10**9  # some servers claim a length like this for a stream


class Connection:
    """The body of a response, up to its end or a failure.

    It `is_a_file` if it has a length, and `is_a_station` if it has `icy-` headers.
    With neither, only another request can tell.
    """

    def __init__(self, response: http.client.HTTPResponse, address: str) -> None:
        self._response, self.address, self.base = response, address, response.url
        self.is_a_station = any(n.lower().startswith(("icy-", "ice-")) for n in response.headers)
        has_ranges = response.getheader("Accept-Ranges") == "bytes"
        self.is_a_file = 0 < (response.length or 0) < _ENDLESS_BYTES or (
            has_ranges and bool(response.length)
        )
        self.has_ended = False
        """Whether the server has said that this was all: by the length, or by a last chunk."""
        self.inflow = Inflow(self._chunks())

    @property
    def playlist(self) -> str | None:
        """The start of its text, if it is a playlist."""
        kind = self._response.getheader("Content-Type", "").lower()
        if _PLAYLIST_TYPE.search(kind) or _PLAYLIST_START.match(self.inflow.peek(16)):
            return self.inflow.peek(CHUNK_BYTES).decode("utf-8-sig", "replace")
        return None

    @property
    def is_hls(self) -> bool:
        return "#EXT-X-" in (self.playlist or "")

    def close(self) -> None:
        self._response.close()

    def _chunks(self) -> Iterator[bytes]:
        with suppress(OSError, http.client.HTTPException):
            while chunk := self._response.read1(CHUNK_BYTES):
                self.has_ended = self._response.length == 0
                yield chunk
            self.has_ended |= bool(self._response.chunked)


def connect(client: Client, address: str, depth: int = 1) -> Connection:
    """Return the stream or the HLS playlist at an address, or the first that answers of its list.

    It is to be closed. Raises Unreachable, with the first mirror's cause.
    """
    connection = Connection(client.get(address), address)
    if connection.is_hls or (connection.playlist is None and connection.inflow.peek(1)):
        return connection
    with closing(connection):
        if connection.playlist is None:
            raise Unreachable(NO_AUDIO)
    if depth == _PLAYLIST_DEPTH:
        raise Unreachable("its playlists lead only to others; give the address of the stream")
    failures = []
    for mirror in _entries(connection.playlist, connection.base)[:_MIRRORS]:
        try:
            return connect(client, mirror, depth + 1)
        except Unreachable as failure:
            failures.append(failure)
    failures.append(Unreachable("its playlist names no stream; give the address of the stream"))
    raise failures[0]


def _entries(playlist: str, base: str) -> list[str]:
    entry = r"^File\d+\s*=\s*(\S.*)" if "[playlist]" in playlist.lower() else r"^\s*([^#\s].*)"
    addresses = []
    for found in re.findall(entry, playlist, re.IGNORECASE | re.MULTILINE):
        with suppress(ValueError):
            addresses.append(urljoin(base, found.strip()))
    return addresses
