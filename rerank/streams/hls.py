"""HTTP Live Streaming (RFC 8216), by FFmpeg's demuxer, for which this module fetches each file.

FFmpeg follows the playlists and keeps the time of lost segments. It knows nothing of an earlier
connection, so the fetches note what the clock needs: which segments are new, and when they aired.
"""

import io
import math
import re
import time
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import urljoin

from rerank.audio.choice import Choice
from rerank.audio.containers import open_playlist
from rerank.audio.decoders import Block, Undecodable, blocks_of, ffmpeg_failures
from rerank.streams.connection import Connection
from rerank.streams.transport import Client, Unreachable

RENEW_S = 3 * 3600.0  # FFmpeg's index of fragmented MP4 grows by 6 MB an hour until it is closed
_JOINED_WITH = 8  # segments of a live playlist's past
_OPTIONS = {
    "live_start_index": str(-_JOINED_WITH),
    "m3u8_hold_counters": "8",  # reloads, half a segment apart, after which a playlist has stalled
    "max_reload": "100000",  # lost segments count towards this
    "seg_max_retry": "0",
    "http_persistent": "0",
    "http_multiple": "0",
    "allowed_extensions": "ALL",
    "extension_picky": "0",
}
_PLAYLIST_BYTES, _SEGMENT_BYTES = 1 << 23, 1 << 26
_TRIES, RETRY_S = 2, 0.5  # for each segment
_GOOD_BIT_RATE = 64_000
_LINK = re.compile(r'(?m)(?<=URI=")[^"]+|^[^#\s].*(?<!\s)')
_SEGMENT = re.compile(r"(?m)^#EXTINF: *(\d+\.?\d*).*\n(?:(?:#(?!EXTINF).*)?\n)*([^#\s].*)")
_PIPE_IT = "pipe it in with `ffmpeg -i ADDRESS -f wav -`"


class _Segment(NamedTuple):
    """`before_s` is listed before it. From its start, `left` segments and `left_s` are listed."""

    playlist: str
    duration_s: float
    before_s: float
    left_s: float
    left: int


class Hls:
    """One station's HLS. It remembers its last segments from one connection to the next."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._heard: deque[int] = deque(maxlen=16 * _JOINED_WITH)  # their checksums
        self.was_live = self.has_ended = self.is_renewed = False
        self.segment_s = self.length_s = 0.0
        self.arrived_s = -math.inf
        """When the last segment came, by the monotonic clock."""

    def blocks(self, connection: Connection, name: str, choice: Choice) -> Iterator[Block]:
        """Yield the sound that is new, until the playlist ends or stalls. Raises Unreachable.

        From the first block on, `aired_s` is when that aired, and `goes_on` says whether it
        directly follows the last connection's sound in the playlist.
        """
        self._listed: dict[str, dict[str, _Segment]] = {}
        self._ends: dict[str, int] = {}  # the number of each playlist's next segment
        self._texts: dict[str, bytes] = {}
        self._first: dict[str, tuple[_Segment, float]] = {}  # each playlist's, and when it came
        self._failure: Unreachable | None = None
        self._renew_at, self._lost_s, self._is_spliced = math.inf, 0.0, False
        self.goes_on = self.is_renewed = is_heard = False
        playlist: Any = io.BytesIO(self._playlist(connection, connection.address))
        playlist.name = connection.address
        with (
            suppress(Undecodable),
            ffmpeg_failures(),
            open_playlist(playlist, self._fetched, _OPTIONS) as container,
        ):
            self.length_s = (container.duration or 0) / 1e6
            sound = choice.stream_of(container, name) if choice.number else None
            for block in blocks_of(container, _alone(container, sound, playlist.getvalue())):
                gap_s = min(block.gap_s, self._lost_s) if self._is_spliced else block.gap_s
                if not is_heard:
                    gap_s, is_heard = self._begin(gap_s), True
                if gap_s:
                    self._lost_s = 0.0
                yield replace(block, gap_s=gap_s)
        if not (is_heard or (self.was_live and self.has_ended)):
            stalled = "its playlist has no new sound; the station may be off the air"
            raise self._failure or Unreachable(stalled)

    def _begin(self, gap_s: float) -> float:
        """Note when the first new sound aired, and return the time of a file that precedes it."""
        firsts = self._first.values()
        self.aired_s = max((at_s - it.left_s for it, at_s in firsts), default=time.monotonic())
        self.was_live |= not self.has_ended
        return 0.0 if self.was_live else gap_s + min((it.before_s for it, _ in firsts), default=0)

    def _fetched(self, address: str, _flags: int, options: Mapping[str, str]) -> io.BytesIO:
        """Return a file for FFmpeg, which must meet no error, or it drops the sound that it holds.

        So a segment that fails is empty, and a playlist that fails is as it was, but has ended.
        """
        segment = next((it[address] for it in self._listed.values() if address in it), None)
        self.is_renewed |= address in self._texts and time.monotonic() > self._renew_at
        try:
            if segment and not self._client.stopped.is_set():
                return io.BytesIO(self._segment(address, segment, options))
            if not (self._client.stopped.is_set() or (self.is_renewed and address in self._texts)):
                return io.BytesIO(self._content(address, options))
        except Unreachable as failure:
            self._lost_s += segment.duration_s if segment else 0.0
            cause = f"for a segment, {failure}" if segment else str(failure)
            self._failure = Unreachable(cause, failure.retry_after_s)
        return io.BytesIO(
            self._texts[address] + b"#EXT-X-ENDLIST" if address in self._texts else b""
        )

    def _segment(self, address: str, segment: _Segment, options: Mapping[str, str]) -> bytes:
        """Return a segment's bytes, or none if an earlier connection has got beyond it."""
        is_opening = segment.playlist not in self._first
        if is_opening and self.was_live and segment.left > _JOINED_WITH:  # it has ended meanwhile
            return b""
        for tries_left in reversed(range(_TRIES)):
            try:
                content = self._content(address, options)
                break
            except Unreachable:
                if not tries_left or self._client.stopped.wait(RETRY_S):
                    raise
        checksum = zlib.crc32(content)
        if is_opening and self.was_live and checksum in self._heard:
            self.goes_on = True
            return b""
        self._heard.append(checksum)
        self.arrived_s, self.segment_s = time.monotonic(), segment.duration_s
        self._first.setdefault(segment.playlist, (segment, self.arrived_s))
        return content

    def _content(self, address: str, options: Mapping[str, str]) -> bytes:
        first, end = int(options.get("offset", 0)), int(options.get("end_offset", 0))
        response = self._client.get(address, {"Range": f"bytes={first}-{end - 1}"} if end else {})
        with closing(Connection(response)) as connection:
            if connection.is_hls:
                return self._playlist(connection, address)
            content = connection.inflow.take(_SEGMENT_BYTES)
        if connection.has_broken_off:
            raise Unreachable("the transfer broke off; check the network")
        return content[first:end] if end and response.status_code != 206 else content

    def _playlist(self, connection: Connection, address: str) -> bytes:
        """Return a playlist with absolute links, as FFmpeg cannot know where redirects led."""
        if len(content := connection.inflow.take(_PLAYLIST_BYTES)) == _PLAYLIST_BYTES:
            raise Unreachable(f"its playlist has over {_PLAYLIST_BYTES >> 20} MB; {_PIPE_IT}")
        text = "\n".join(map(str.strip, content.decode("utf-8-sig", "replace").splitlines()))
        if re.search("#EXT-X-KEY:.*METHOD=(?!NONE)", text):
            raise Unreachable(f"its HLS is encrypted; {_PIPE_IT}")
        try:
            text = _LINK.sub(lambda link: urljoin(connection.address, link[0]), text)
        except ValueError:
            raise Unreachable("its playlist has a malformed address; tell the station") from None
        if segments := _segments(text, address):
            first = re.search(r"#EXT-X-MEDIA-SEQUENCE: *(\d+)", text)
            end = int(first[1] if first else 0) + text.count("#EXTINF")
            if end < self._ends.get(address, 0):  # FFmpeg would wait for the old numbers
                raise Unreachable("its playlist has started afresh")
            self._ends[address] = end
            self._listed[address], self.has_ended = segments, "#EXT-X-ENDLIST" in text
        self._is_spliced |= "#EXT-X-DISCONTINUITY\n" in text  # so the stamps may jump with no loss
        if "#EXT-X-MAP" in text and not self.has_ended:
            self._renew_at = min(self._renew_at, time.monotonic() + RENEW_S)
        self._texts[address] = f"{text}\n".encode()
        return self._texts[address]


def _segments(text: str, playlist: str) -> dict[str, _Segment]:
    """Return a media playlist's segments by their addresses."""
    listed = [(float(duration), address) for duration, address in _SEGMENT.findall(text)]
    segments, before_s, total_s = dict[str, _Segment](), 0.0, sum(each for each, _ in listed)
    for number, (duration_s, address) in enumerate(listed):
        own = _Segment(playlist, duration_s, before_s, total_s - before_s, len(listed) - number)
        segments.setdefault(address, own)
        before_s += duration_s
    return segments


def _alone(container: Any, sound: Any, master: bytes) -> Any:
    """Return a sound, or else the main one of the smallest good variant, and fetch no other."""
    import av

    # FFmpeg marks each track of an MP4 as the default, but keeps the name of its rendition.
    defaults = re.findall(r'(?m)^(?=.*DEFAULT=YES).*NAME="(.*?)"', master.decode())

    def cost(stream: Any) -> tuple[bool, bool, int]:
        bit_rate = int(stream.metadata.get("variant_bitrate", _GOOD_BIT_RATE))
        name = stream.metadata.get("comment")
        is_other = name is not None and name not in defaults
        return is_other, bit_rate < _GOOD_BIT_RATE, abs(bit_rate - _GOOD_BIT_RATE)

    sound = sound or min(container.streams.audio, key=cost, default=None)
    for stream in container.streams:
        if stream is not sound:
            stream.discard = av.stream.Discard.all
    return sound
