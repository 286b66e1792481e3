"""Follow a container's time stamps, so that times are those that a player shows.

A frame's *lead* is its time stamp less the length of all the sound decoded before it. The lead is
constant while nothing is missing. Where it rises and stays up, sound was lost, and silence takes
its place. Where it falls, or rises by hours, two recordings were spliced or the clock has wrapped,
and the sound simply goes on. No sound is ever dropped.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

# FFmpeg makes up the stamps of other formats from their sizes, and those drift.
_STAMPED_FORMATS = frozenset(
    "asf avi dv flac flv gxf hls lxf matroska mov mpeg mpegts mxf nut ogg rm wtv".split()  # noqa: SIM905
)
_JITTER_S = 0.1  # recorders and coarse time bases put a stamp this far out
_OVERLAP_S = 1.0  # a smaller fall of the lead is taken off the next gap
_LONGEST_GAP_S = 1800.0
_CONFIRMED_S = 1.0  # a new lead must hold for this much sound, since damage garbles single stamps
_ROUNDING_S = 0.002
_FIRST_STAMP_S = 10.0  # a sound that has had no stamp by then is taken to start with the others


class Timed(NamedTuple):
    """A frame, with the length of the sound before it and after it, and its lead if it has one."""

    frame: Any
    start_s: float
    end_s: float
    lead_s: float | None


def frames_and_gaps(container: Any, sound: Any) -> Iterator[tuple[Any, float]]:
    """Decode one of PyAV's streams, and yield each frame with the seconds of silence before it."""
    if container.format.name.partition(",")[0] not in _STAMPED_FORMATS:
        return ((frame, 0.0) for _, frame in _decoded(container, sound))
    return with_gaps(_timed(container, sound), _starts_of_others(container, sound))


def with_gaps(
    frames: Iterable[Timed], other_starts_s: Sequence[float] = ()
) -> Iterator[tuple[Any, float]]:
    """Yield each frame with the gap before it. Time starts with the earliest of all streams.

    Frames are held back only while a gap is in doubt.
    """
    frames, opening, gap_s = iter(frames), list[Timed](), 0.0
    for each in frames if other_starts_s else ():
        opening.append(each)
        if each.lead_s is not None:
            delays_s = [each.lead_s - start_s for start_s in other_starts_s]
            gap_s = max((s for s in delays_s if _ROUNDING_S < s <= _LONGEST_GAP_S), default=0.0)
        if each.lead_s is not None or each.end_s > _FIRST_STAMP_S:
            break
    for frame, change_s in _changes(itertools.chain(opening, frames)):
        yield frame, gap_s + (change_s if 0 < change_s <= _LONGEST_GAP_S else 0.0)
        gap_s = 0.0


def _changes(frames: Iterable[Timed]) -> Iterator[tuple[Any, float]]:
    """Yield each frame with the lasting change of the lead at its start, which is mostly 0."""
    held: deque[Timed] = deque()
    lead_s = None
    try:
        for each in frames:
            lead_s = each.lead_s if lead_s is None else lead_s
            held.append(each)
            while held and (change_s := _change_s(held, lead_s)) is not None:
                lead_s = lead_s if lead_s is None else lead_s + change_s
                yield held.popleft().frame, change_s
    except Exception:  # the file breaks off, which must not cost the sound before that
        yield from ((each.frame, 0.0) for each in held)
        raise
    yield from ((each.frame, 0.0) for each in held)


def _change_s(held: deque[Timed], lead_s: float | None) -> float | None:
    """Return how far the lead changes at the first held frame, or None if it is too soon to say."""
    first = held[0]
    if lead_s is None or first.lead_s is None or -_OVERLAP_S <= first.lead_s - lead_s <= _JITTER_S:
        return 0.0
    if held[-1].end_s - first.start_s < _CONFIRMED_S:
        return None
    changes_s = [each.lead_s - lead_s for each in held if each.lead_s is not None]
    if min(changes_s) > _JITTER_S:
        return min(changes_s)
    return max(changes_s) if max(changes_s) < -_OVERLAP_S else 0.0


def _starts_of_others(container: Any, sound: Any) -> list[float]:
    """Return the first stamp of each other picture or sound that is played with this sound."""
    import av

    def starts_s(streams: Iterable[Any]) -> list[float]:
        return [
            float(each.start_time * each.time_base)
            for each in streams
            if each.start_time is not None and each.time_base
            if not each.disposition & av.stream.Disposition.attached_pic
        ]

    pictures_s, own_s = starts_s(container.streams.video), starts_s([sound])
    if container.format.name == "mpegts" and len(pictures_s) > 1 and own_s:
        # Each programme of a multiplex has its own clock.
        return [min(pictures_s, key=lambda start_s: abs(start_s - own_s[0]))]
    return pictures_s + starts_s(s for s in container.streams.audio if s.index != sound.index)


def _timed(container: Any, sound: Any) -> Iterator[Timed]:
    tick_s, start_s = float(sound.time_base or 0), 0.0
    is_ogg, first_page = container.format.name == "ogg", None
    for packet, frame in _decoded(container, sound):
        ticks, end_s = frame.pts, start_s + frame.samples / frame.sample_rate
        if is_ogg:  # FFmpeg counts the first page from 0 even where a broadcast was joined midway
            first_page = packet.pos if first_page is None else first_page
            ticks = None if packet.pos == first_page else ticks
        yield Timed(frame, start_s, end_s, None if ticks is None else ticks * tick_s - start_s)
        start_s = end_s


def _decoded(container: Any, sound: Any) -> Iterator[tuple[Any, Any]]:
    import av

    for packet in container.demux(sound):
        try:
            frames = packet.decode()
        except av.FFmpegError:  # like a player, step over a damaged packet
            continue
        for frame in frames:
            yield packet, frame
