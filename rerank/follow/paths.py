"""A path: that a stretch of a recording is some part of a reference, without a cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rerank.config import Config
from rerank.follow.spans import ALWAYS, Span, intersection
from rerank.follow.time_map import Anchor, TimeMap, verified_map
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.results import Segment


@dataclass(frozen=True)
class Path:
    """The `span` is in the recording's time, and the `time_map` leads on to the reference's.

    `pitch` is None if the recording is the reference resampled, and so may hold its waveform. Its
    pitch is then its rate, even if that changes.
    """

    span: Span
    time_map: TimeMap
    pitch: float | None = None
    is_verified: bool = False
    """Whether the map comes from the waveform."""
    limits: Span = ALWAYS
    """It is followed no further than this."""
    is_filled: bool = False

    @classmethod
    def of(cls, segment: Segment, pitch: float, limits: Span) -> "Path":
        """Return a segment's path. The `pitch` counts unless the segment is verified."""
        anchor = Anchor(segment.query_start, segment.reference_start)
        return cls(
            Span(segment.query_start, segment.query_end),
            TimeMap((anchor,), segment.tempo),
            None if segment.verified else pitch,
            segment.verified,
            limits,
            segment.filled,
        )

    @property
    def reference(self) -> Span:
        """The stretch of the reference."""
        return Span(*map(self.time_map.reference_s, self.span))

    @property
    def tempo(self) -> float:
        """The mean rate, to as many digits as are known."""
        return round(self.time_map.rate_between(*self.span), 6 if self.is_verified else 3)

    @property
    def pitch_and_tempo(self) -> tuple[float, float]:
        """The recording's over the reference's, as they are reported."""
        return self.tempo if self.pitch is None else round(self.pitch, 3), self.tempo

    def frames_in(self, span: Span, profile: Profile) -> range:
        """Return the reference's frames that are the nearest to some moment of a span."""
        first, last = self.time_map.frames_at(np.array(span)).tolist()
        return intersection(range(first, last + 1), profile.playable)

    def extent(self, profile: Profile) -> Span:
        """Return when the reference starts and ends, along this path."""
        return Span(
            *map(self.time_map.time_s, (profile.playable.start, profile.playable.stop - 0.5))
        )

    def segment(self) -> Segment:
        """Return it as users get it."""
        times = *self.span, *self.reference
        return Segment(*times, self.is_filled, self.is_verified, self.tempo).rounded()

    def shifted(self, by_s: float) -> "Path":
        """Return the path on which each moment is so much later in the reference."""
        anchors = (it._replace(reference_s=it.reference_s + by_s) for it in self.time_map.anchors)
        return replace(self, time_map=replace(self.time_map, anchors=tuple(anchors)))

    def continued(self, start_s: float, length_s: float) -> "Path":
        """Return the path that goes straight on from this one's end, in a later span."""
        end_s = self.span.end_s
        rate = self.time_map.rate_between(end_s - length_s, end_s)
        time_map = TimeMap((Anchor(end_s, self.reference.end_s),), rate)
        return Path(Span(start_s, start_s + length_s), time_map, self.pitch, self.is_verified)

    def is_in_line_with(self, later: "Path", config: Config) -> bool:
        """Return whether no cut lies between this path and another, as far as their maps say."""
        are_exact = self.is_verified and later.is_verified
        same_s = config.account.same_verified_offset_s if are_exact else config.fusion.same_offset_s
        return abs(self.jump_s(later)) <= same_s

    def joined(self, later: "Path", config: Config) -> "Path":
        """Return one path for this, a later one that is in line with it, and the time between."""
        both, span = (self, later), Span(self.span.start_s, max(self.span.end_s, later.span.end_s))
        better = max(both, key=lambda each: (each.is_verified, each.span.length_s))
        time_map = better.time_map
        if self.is_verified and later.is_verified:
            anchors = self.time_map.anchors + later.time_map.anchors
            time_map = verified_map(anchors, span, config.account)
        elif not better.is_verified and any(each.time_map.rate != 1 for each in both):
            # Neither rate is exact enough for the other's time, and the tempo may change.
            ends = [Anchor(*end) for it in both for end in zip(it.span, it.reference, strict=True)]
            inner = [anchor for it in both if it.time_map.bend_s for anchor in it.time_map.anchors]
            time_map = TimeMap((*ends, *inner), time_map.rate, tolerance_s=FRAME_S)
        return replace(better, span=span, time_map=time_map)

    def jump_s(self, later: "Path") -> float:
        """Return how much further on in the reference a later path is than this one would be."""
        at_s = later.span.start_s
        return later.time_map.reference_s(at_s) - self.time_map.reference_s(at_s)


def span_along(paths: Sequence[Path]) -> Span:
    """Return the time from the start of the first of some paths to the end of the last."""
    return Span(paths[0].span.start_s, paths[-1].span.end_s)
