"""A tracklet: the monitor's hypothesis that the audio follows one reference, without a cut.

Its follower skims each chunk as it arrives, which costs far less than finding the track again.
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.follow import segmentation
from rerank.follow.follower import Follower
from rerank.follow.paths import Path
from rerank.follow.reading import Reading
from rerank.follow.skimming import skim, skim_hashes
from rerank.follow.spans import ALWAYS, Span, frames_in, intersection, span_of
from rerank.follow.time_map import Anchor, TimeMap
from rerank.monitor.buffer import CHUNK_S, Buffer
from rerank.monitor.detector import Detections
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.scoring.alignment import Alignment, centre_s, tempo_of
from rerank.scoring.local_alignment import Run
from rerank.scoring.near_duplicates import Excerpt
from rerank.scoring.similarity import BLOCK_S

_KEPT_PATHS = 4  # of each lookalike


class _Past(NamedTuple):
    """What is kept of the start of a play that has outlasted the buffer."""

    start: int
    evidence: float


class Tracklet:
    """`frames` are those of the recording in which it aired, as far as the buffer has been read.

    `detected_at_s` lists when it was found in its own right, and not for being like another.
    """

    def __init__(self, name: str, alignment: Alignment, run: Run, window: Detections) -> None:
        """Start from one run of a track's alignment with a window. Nothing is read yet."""
        self.name, self.profile, self.config = name, alignment.profile, alignment.config
        self.landmarks = alignment.landmarks
        self.pitch = window.resampling * alignment.speed.pitch
        self.log_odds = -math.inf
        self.detected_at_s: list[float] = []
        self.lookalikes: dict[str, tuple[Profile, deque[Path]]] = {}
        """The other tracks that have fitted the same moments and resemble this one there."""
        self.frames = range(0)
        middle_s, length_s = window.time_s(run), len(run) * BLOCK_S / window.resampling
        found = Path(
            Span(middle_s, middle_s).widened(length_s / 2), _first_time_map(alignment, run, window)
        )
        self._follower = Follower(self.profile, found, self.config)
        self._seed, self._vouched = frames_in(found.span), range(0)
        is_short = self.profile.frames * FRAME_S <= self.config.retrieval.short_track_s
        if is_short and alignment.is_verified and run.offset_s is not None:
            # The waveform vouches for a sting, whose few frames may not pay for two edges.
            self._vouched = frames_in(
                found.span.widened(BLOCK_S).within(found.extent(self.profile))
            )
        self._allowed = self._free = ALWAYS  # the time that no rival, and no other track, has won
        self._glide_lead = 0.0  # how much better the chunks fit with a pitch that follows the rate
        self._past: _Past | None = None

    @property
    def time_map(self) -> TimeMap:
        return self._follower.path.time_map

    @property
    def start_s(self) -> float:
        return self.frames.start * FRAME_S

    @property
    def recent_s(self) -> float:
        """From when on it still has its `fits`, which is its start unless that is long ago."""
        return max(self.frames.start, self._follower.frames.start) * FRAME_S

    @property
    def end_s(self) -> float:
        return self.frames.stop * FRAME_S

    @property
    def span(self) -> Span:
        return span_of(self.frames)

    @property
    def path(self) -> Path:
        """What aired. The map is a line, and the rate is the pitch, if the anchors allow that."""
        span, time_map = self.span, self.time_map
        slack_s, is_resampled = self.config.tracker.straight_s, self.is_resampled
        if time_map.bend_s <= slack_s:
            usual = sorted([1.0, self.pitch], key=lambda rate: abs(rate - time_map.rate))
            rates = *usual, time_map.rate
            rate = next(r for r in rates if abs(time_map.rate - r) * span.length_s <= slack_s)
            time_map = time_map.straight(rate)
            is_resampled |= abs(rate - self.pitch) < self.config.tracker.same_pitch
        path = Path(span, time_map, None if is_resampled else self.pitch, limits=self._free)
        return replace(path, span=span.within(path.extent(self.profile)))

    @property
    def is_long_enough(self) -> bool:
        return (
            len(self.frames) * FRAME_S * max(1, self.time_map.rate)
            >= self.config.tracker.min_play_s
        )

    @property
    def is_resampled(self) -> bool:
        """Whether its pitch is its rate. It may have been found at a speed that was only near."""
        rate, config = self.time_map.rate, self.config.tracker
        if self.time_map.bend_s > config.straight_s:
            return self._glide_lead > 0
        return self.pitch != 1 and abs(rate - self.pitch) < min(config.near_speed, abs(rate - 1))

    @property
    def share(self) -> float:
        """How much of the reference aired, from 0 to 1."""
        return len(self.frames) * self.time_map.rate / len(self.profile.playable)

    @property
    def evidence(self) -> float:
        """The nats of the frames that aired, at the level that suits them all best."""
        rows = self._follower[intersection(self.frames, self._follower.frames)]
        own = float(rows["nats"][rows["is_read"]].sum(axis=0).max())
        return own + (self._past.evidence if self._past else 0.0)

    def is_over(self, now_s: float) -> bool:
        """Return whether it has ended. It outlives its reference a little, to meet its rivals."""
        last_s = self._follower.path.extent(self.profile).end_s + 2 * CHUNK_S
        unheard_s = self.end_s + self.config.segmentation.max_gap_s
        return not self.frames or now_s > min(unheard_s, last_s)

    def fits(self, times_s: NDArray[np.float64]) -> Floats:
        """Return how well the reference fits at these times, and 0 outside the play."""
        own = intersection(self.frames, self._follower.frames)
        fits = np.pad(self._follower[own]["fits"], 1)
        return fits.take((times_s / FRAME_S + 0.01).astype(int) - own.start + 1, mode="clip")

    def excerpt(self, times_s: NDArray[np.float64], profile: Profile) -> Excerpt:
        """Return what one of the track's profiles holds for these times."""
        return Excerpt(profile, profile.grid.wrapped(self.time_map.frames_at(times_s)))

    def follow(self, buffer: Buffer, numbers: range) -> None:
        """Read these chunks, and segment again."""
        for number in numbers:
            span = Span(number * CHUNK_S, (number + 1) * CHUNK_S).within(buffer.span)
            reading = self._skimmed(buffer, number, span)
            self._follower.take_in(reading, span, None)
            self._move_to(self.time_map.anchors + reading.anchors)
        self._segment(buffer)
        if self.frames and self.start_s < buffer.span.start_s < self.end_s:
            self._forget(buffer.span.start_s)

    def trace_back(self, buffer: Buffer) -> None:
        """Read earlier and earlier chunks, until the play's start is beyond doubt."""
        while self.frames:
            read_from_s = self._follower.frames.start * FRAME_S
            first_s = self._follower.path.extent(self.profile).start_s
            earliest_s = max(self.start_s - self.config.segmentation.max_gap_s, first_s)
            number = round(read_from_s / CHUNK_S) - 1
            if read_from_s <= earliest_s or number not in buffer.numbers:
                break
            self.follow(buffer, range(number, number + 1))

    def meet(self, other: "Tracklet") -> None:
        """Note that another tracklet resembles this one."""
        if other.name != self.name and other.frames:
            _, paths = self.lookalikes.setdefault(
                other.name, (other.profile, deque(maxlen=_KEPT_PATHS))
            )
            paths.append(other.path)

    def cut_out(self, winner: "Tracklet") -> None:
        """Give up the winner's time, and keep the longer of the parts before and after it."""
        sides = Span(-math.inf, winner.start_s), Span(winner.end_s, math.inf)
        free = max(sides[::-1], key=lambda side: self.span.within(side).length_s)
        self.frames, self._allowed = frames_in(self.span.within(free)), self._allowed.within(free)
        if free is sides[1]:
            self._past = None
        if winner.name != self.name:  # where a track cuts to itself, the account decides
            self._free = self._free.within(free)

    def _segment(self, buffer: Buffer) -> None:
        read = self._follower.frames
        recorded = Span(
            max(0, read.start - 2) * FRAME_S, min(buffer.now_s, (read.stop + 2) * FRAME_S)
        )
        first, nats = frames_in(recorded).start, self._follower.nats(recorded)
        seed = range(self._seed.start - first, self._seed.stop - first)
        found = segmentation.extent(nats, seed, self.config.segmentation)
        if len(found) < len(vouched := intersection(self._vouched, frames_in(recorded))):
            found = range(vouched.start - first, vouched.stop - first)
        if found or not self._past:
            start = self._past.start if self._past else first + found.start
            self.frames = frames_in(span_of(range(start, first + found.stop)).within(self._allowed))

    def _forget(self, until_s: float) -> None:
        """Drop what was read before a time, but for the play's start and its evidence."""
        evidence, self._past = self.evidence, None
        self._follower.forget(round(until_s / FRAME_S))
        self._past, self._seed = _Past(self.frames.start, evidence - self.evidence), self.frames
        first, *others = self.time_map.anchors
        self._move_to((first, *(each for each in others if each.time_s >= until_s)))
        self.detected_at_s = [each for each in self.detected_at_s if each >= until_s]

    def _move_to(self, anchors: tuple[Anchor, ...]) -> None:
        if anchors != self.time_map.anchors:
            time_map = replace(self.time_map, anchors=anchors)
            self._follower.path = replace(self._follower.path, time_map=time_map)

    def _skimmed(self, buffer: Buffer, number: int, span: Span) -> Reading:
        """Read a chunk at the tracklet's pitch or, if its rate changes and that fits, at that."""
        where = self.profile, self._follower.path, span, self.config
        if not self.profile.has_peaks:
            near = (buffer[n] for n in (number, number + 1) if n in buffer.numbers)
            hits = (hit for each in near for hit in each.hits if hit.name == self.name)
            return skim_hashes(hits, *where)

        def at(pitch: float) -> Reading:
            features, first = buffer.features(number, self.profile, pitch)
            return skim(features, first, *where)

        steady = at(self.pitch)
        rate = round(self.time_map.rate_between(*span), 3)
        if not self.time_map.bend_s or abs(rate - self.pitch) < self.config.tracker.same_pitch:
            return steady
        gliding = at(rate)
        lead = float(gliding.fits.sum() - steady.fits.sum())
        self._glide_lead += lead
        return gliding if lead > 0 else steady


def _first_time_map(alignment: Alignment, run: Run, window: Detections) -> TimeMap:
    config, anchor = alignment.config.tracker, Anchor(window.time_s(run), centre_s(run)[1])
    is_verified = False
    tempo = alignment.rate or tempo_of([run], config.min_drift_positions)
    if run.offset_s is not None and (alignment.rate or alignment.tempo == 1):
        is_verified = alignment.profile.is_dense  # else the offset is that of the hashes
        weight = config.verified_anchor_weight if is_verified else 1.0
        anchor = Anchor(anchor.time_s, run.offset_s + alignment.tempo * centre_s(run)[0], weight)
    is_unchanged = tempo == 1 and (is_verified or window.resampling == alignment.speed.pitch == 1)
    prior_s = config.known_rate_prior_s if is_unchanged or alignment.rate else config.rate_prior_s
    rate = window.resampling * tempo
    return TimeMap((anchor,), rate, prior_s, config.bend_s, config.bend_bandwidth_s)
