"""From a station's address to its stream, through playlists and their mirrors."""

import re
from collections.abc import Iterator
from contextlib import closing, suppress
from urllib.parse import urljoin

import requests
import urllib3

from rerank.audio.inflow import CHUNK_BYTES, Inflow
from rerank.runtime.playlists import entries_of
from rerank.streams.transport import Client, Unreachable

NO_AUDIO = "sends no audio; give the address of the stream, not of its web page"
_PLAYLIST_DEPTH, _MIRRORS = 3, 8
_PLAYLIST_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXT|\[playl|https?:)", re.IGNORECASE)
_PLAYLIST_TYPE = re.compile("mpegurl|scpls")
_ENDLESS_BYTES = 10**9  # some servers claim a length like this for a stream


class Connection:
    """The body of a response, up to its end or a failure. `address` is where redirects led.

    It `is_a_file` if it has a length, and `is_a_station` if it has `icy-` headers.
    With neither, only another request can tell.
    """

    def __init__(self, response: requests.Response) -> None:
        self._response, self.address = response, response.url
        self.is_a_station = any(n.lower().startswith(("icy-", "ice-")) for n in response.headers)
        length, has_ranges = response.raw.length_remaining, response.headers.get("Accept-Ranges")
        self.is_a_file = bool(length) and (length < _ENDLESS_BYTES or has_ranges == "bytes")
        self.has_ended = self.has_broken_off = False
        """Whether the server has said that this was all, and whether the transfer failed."""
        self.inflow = Inflow(self._chunks())

    @property
    def playlist(self) -> str | None:
        """The start of its text, if it is a playlist."""
        kind = self._response.headers.get("Content-Type", "").lower()
        if _PLAYLIST_TYPE.search(kind) or _PLAYLIST_START.match(self.inflow.peek(16)):
            return self.inflow.peek(CHUNK_BYTES).decode("utf-8-sig", "replace")
        return None

    @property
    def is_hls(self) -> bool:
        return "#EXT-X-" in (self.playlist or "")

    def close(self) -> None:
        self._response.close()

    def _chunks(self) -> Iterator[bytes]:
        body = self._response.raw
        try:
            while chunk := body.read1(CHUNK_BYTES, decode_content=True):
                self.has_ended = body.length_remaining == 0
                yield chunk
            self.has_ended |= body.chunked
        except (OSError, urllib3.exceptions.HTTPError):
            self.has_broken_off = True


def connect(client: Client, address: str, depth: int = 1) -> Connection:
    """Return the stream or the HLS playlist at an address, or the first that answers of its list.

    It is to be closed. Raises Unreachable, with the first mirror's cause.
    """
    connection = Connection(client.get(address))
    if connection.is_hls or (connection.playlist is None and connection.inflow.peek(1)):
        return connection
    with closing(connection):
        if (playlist := connection.playlist) is None:
            raise Unreachable(NO_AUDIO)
    if depth == _PLAYLIST_DEPTH:
        raise Unreachable("its playlists lead only to others; give the address of the stream")
    failures = []
    with suppress(ValueError):  # the playlist, or an address in it, is malformed
        mirrors = entries_of(playlist, ".pls" if "[playlist]" in playlist.lower() else ".m3u")
        for mirror in [each for each in mirrors if not each.startswith("#")][:_MIRRORS]:
            try:
                return connect(client, urljoin(connection.address, mirror), depth + 1)
            except Unreachable as failure:
                failures.append(failure)
    failures.append(Unreachable("its playlist names no stream; give the address of the stream"))
    raise failures[0]
