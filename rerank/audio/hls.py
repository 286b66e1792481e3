"""HTTP Live Streaming (RFC 8216): a playlist's segments, as runs that one decoder can follow.

A run ends where segments are lost or the playlist marks a discontinuity. How much was lost comes
from the segments' numbers and durations, or from the clock where those cannot be right.
"""

import itertools
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import NamedTuple
from urllib.parse import urljoin

import m3u8

from rerank.audio import transport
from rerank.audio.connection import Connection
from rerank.audio.inflow import Inflow
from rerank.audio.transport import Client, Unreachable

POLL_S = 1.0  # of a playlist that is due to grow; the time of day is no better than this
_BACK_S = 30  # how much of the past a live playlist is joined with
_TRIES = 2  # for each segment
_MOST_BYTES = 1 << 26  # of a playlist or a segment
_ID3_HEADER_BYTES = 10


class Run(NamedTuple):
    """Bytes that follow `missing_s` of lost sound. The first run has None."""

    missing_s: float | None
    inflow: Inflow


class _Resource(NamedTuple):
    address: str
    part: range | None = None


class _Segment(NamedTuple):
    """It has no `body` if it is known to be lost. A `header` goes before fragments of MP4."""

    duration_s: float
    body: _Resource | None = None
    header: _Resource | None = None
    starts_run: bool = True


class _Playlist(NamedTuple):
    first: int
    segments: list[_Segment]
    target_s: float
    has_ended: bool


class Follower:
    """Follows one station's playlist. It keeps its place from one connection to the next."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._waiting: deque[_Segment] = deque()
        self._next: int | None = None  # the number of the first segment that is not yet listed
        self._grown_at = self._due_at = self._fetched_at = time.monotonic()
        self._refusal = Unreachable("its segments break off; check the network")
        self._missing_s: float | None = None
        self.is_complete = self.is_a_file = False

    def runs(self, connection: Connection) -> Iterator[Run]:
        """Yield runs until the playlist ends. Raises Unreachable once it has stalled."""
        self._address, text = connection.address, _content(connection)
        if variant := _variant(text, connection.base):
            self._address = variant
            self._reload()
        else:
            self._take_in(_parsed(text, connection.base))
        if not (self._waiting or self._playlist.has_ended):
            raise Unreachable("its playlist has no new segment; the station may be off the air")
        self._failure: Unreachable | None = None
        while self._wait():
            if pieces := self._first_pieces():
                self._fetched_at = time.monotonic()
                missing_s, self._missing_s = self._missing_s, 0.0
                yield Run(missing_s, Inflow(itertools.chain(pieces, self._further_pieces())))
            elif not self._playlist.has_ended and self._is_long_ago(self._fetched_at):
                raise self._refusal
        self.is_complete = self._playlist.has_ended
        if self._failure:
            raise self._failure

    def _first_pieces(self) -> list[bytes]:
        segment = self._waiting.popleft()
        header = [self._fetched(segment.header)] if segment.header else []
        pieces = [*header, self._fetched(segment.body)]
        if not all(pieces) and self._missing_s is not None:
            self._missing_s += segment.duration_s
        return pieces if all(pieces) else []

    def _further_pieces(self) -> Iterator[bytes]:
        while self._wait() and not self._waiting[0].starts_run:
            segment = self._waiting.popleft()
            if not (piece := self._fetched(segment.body)):
                self._missing_s = segment.duration_s
                return
            self._fetched_at = time.monotonic()
            yield piece

    def _wait(self) -> bool:
        """Return whether there is a segment, after waiting for as long as one may be expected."""
        cause = Unreachable("its playlist has stopped growing; the station may be off the air")
        while not (self._waiting or self._playlist.has_ended or self._failure):
            if self._client.stopped.wait(max(POLL_S, self._due_at - time.monotonic())):
                return False
            try:
                self._reload()
            except Unreachable as failure:
                cause = failure
            if cause.retry_after_s or self._is_long_ago(self._grown_at):
                self._failure = cause
        return bool(self._waiting) and not self._client.stopped.is_set()

    def _is_long_ago(self, then: float) -> bool:
        return time.monotonic() - then > transport.STALL_S + 2 * self._playlist.target_s

    def _reload(self) -> None:
        with closing(Connection(self._client.get(self._address), self._address)) as connection:
            self._take_in(_parsed(_content(connection), connection.base))

    def _take_in(self, playlist: _Playlist) -> None:
        """Queue the segments that are new, after one that stands for all that were missed."""
        self._playlist, now = playlist, time.monotonic()
        if self._next is None:
            self.is_a_file = playlist.has_ended
            new = playlist.segments if self.is_a_file else _last(playlist.segments, _BACK_S)
        else:
            new = _since(playlist, self._next, now - self._grown_at)
        if new:
            self._waiting += new
            # The next reload comes a little early, so that in time each sees a segment at once.
            is_first = self._next is None
            self._grown_at, self._due_at = now, now + (new[-1].duration_s - POLL_S) * (not is_first)
            self._next = playlist.first + len(playlist.segments)

    def _fetched(self, resource: _Resource | None) -> bytes:
        """Return a resource whole and without ID3 tags before it, or else nothing."""
        if resource is None:
            return b""
        for attempt in range(_TRIES):
            if self._client.stopped.wait(attempt * POLL_S / 2):
                break
            try:
                response = self._client.get(*resource)
            except Unreachable as refusal:
                self._refusal = Unreachable(f"for a segment, {refusal}", refusal.retry_after_s)
                continue
            with closing(Connection(response, resource.address)) as connection:
                content = connection.inflow.take(_MOST_BYTES)
            if resource.part and response.status != 206:
                content = content[resource.part.start : resource.part.stop]
            if connection.has_ended or not (connection.is_a_file or response.chunked):
                return _without_id3(content)
        return b""


def _since(playlist: _Playlist, number: int, elapsed_s: float) -> list[_Segment]:
    """Return what follows a segment's number, which was the next `elapsed_s` ago."""
    segments, slack_s = playlist.segments, 2 * playlist.target_s
    skipped, new = playlist.first - number, segments[max(0, number - playlist.first) :]
    has_restarted = playlist.first + len(segments) < number and elapsed_s > slack_s
    if has_restarted:
        new = _last(segments, elapsed_s)
    if not new:
        return []
    listed_s = sum(each.duration_s for each in new)
    missed_s = max(0, skipped) * listed_s / len(new)
    if has_restarted or not -slack_s < missed_s + listed_s - elapsed_s < 5 * slack_s + listed_s:
        missed_s = max(0.0, elapsed_s - listed_s)  # its encoder stopped, or numbers them afresh
    return [_Segment(missed_s), *new] if missed_s or has_restarted else new


def _last(segments: list[_Segment], length_s: float) -> list[_Segment]:
    """Return the last of these, and as many before it as fit in this time."""
    totals_s = itertools.accumulate(each.duration_s for each in reversed(segments))
    return segments[-max(1, sum(each <= length_s for each in totals_s)) :]


def _content(connection: Connection) -> str:
    return connection.inflow.take(_MOST_BYTES).decode("utf-8-sig", "replace")


def _loaded(text: str) -> m3u8.M3U8:
    with suppress(Exception):  # the parser raises all kinds
        return m3u8.loads(text)
    raise Unreachable("its HLS playlist is malformed; pipe it in with `ffmpeg -i ADDRESS -f wav -`")


def _variant(text: str, base: str) -> str | None:
    """Return a master playlist's main sound, or else its smallest variant of 64 kb/s or more."""
    master = _loaded(text)
    sounds = [each for each in master.media if each.type == "AUDIO" and each.uri]
    sounds.sort(key=lambda each: each.default != "YES")
    variants = sorted(master.playlists, key=lambda it: it.stream_info.bandwidth or 0)
    good = [each for each in variants if (each.stream_info.bandwidth or 0) >= 64_000]
    chosen = [*sounds, *good, *reversed(variants)]
    return _resource(base, chosen[0].uri).address if chosen else None


def _parsed(text: str, base: str) -> _Playlist:
    playlist, segments, after = _loaded(text), list[_Segment](), 0
    for each in playlist.segments:
        if each.key and each.key.method != "NONE":
            raise Unreachable("its HLS is encrypted; pipe it in with `ffmpeg -i ADDRESS -f wav -`")
        if not each.uri:  # a part of a segment that is still being made
            continue
        body, start = _resource(base, each.uri, each.byterange, after), each.init_section
        header = _resource(base, start.uri, start.byterange) if start else None
        starts_run = each.discontinuity or bool(segments and segments[-1].header != header)
        segments.append(
            _Segment(each.duration or 0.0, None if each.gap_tag else body, header, starts_run)
        )
        after = body.part.stop if body.part else 0
    target_s = max([playlist.target_duration or 0, POLL_S, *(it.duration_s for it in segments)])
    return _Playlist(playlist.media_sequence or 0, segments, target_s, playlist.is_endlist)


def _resource(base: str, address: str, part: str | None = None, after: int = 0) -> _Resource:
    """A `part` is `LENGTH@START`, or the length alone if it starts `after` the last."""
    try:
        length, _, start = (part or "0").strip('"').partition("@")
        first = int(start or after)
        return _Resource(urljoin(base, address), range(first, first + int(length)) or None)
    except ValueError:
        raise Unreachable("its HLS playlist has a malformed address; tell the station") from None


def _without_id3(content: bytes) -> bytes:
    """Packed audio starts each segment with a tag, which would cost the decoder a frame."""
    while content.startswith(b"ID3") and len(content) >= _ID3_HEADER_BYTES:
        size = sum(byte << 7 * place for place, byte in enumerate(content[9:5:-1]))
        content = content[_ID3_HEADER_BYTES + size :]
    return content
