"""A tracklet: the hypothesis that the audio follows one reference, without a cut.

Following it costs a few dot products for each frame, which is far less than finding it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.account import segmentation
from rerank.account.paths import Path
from rerank.account.spans import ALWAYS, Span, intersection
from rerank.account.time_map import Anchor, TimeMap
from rerank.monitor.buffer import CHUNK_S, Buffer
from rerank.monitor.detector import Detections
from rerank.monitor.observation import Observation, observe_hashes, observe_profile
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.scoring.alignment import Alignment, centre_s, tempo_of
from rerank.scoring.local_alignment import Run
from rerank.scoring.near_duplicates import Excerpt
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S

_ENDLESS = 2**40  # frames


class _Past(NamedTuple):
    """What is kept of the start of a play that has outlasted the buffer."""

    start_s: float
    evidence: float


class Tracklet:
    """`frames` are those of the reference that aired, as far as the buffer has been read.

    `detected_at_s` lists when it was found in its own right, and not for being like another.
    """

    def __init__(self, name: str, alignment: Alignment, run: Run, window: Detections) -> None:
        """Start from one run of a track's alignment with a window. Nothing is read yet."""
        self.name, self.profile, self.config = name, alignment.profile, alignment.config
        self.landmarks = alignment.landmarks
        self.pitch = window.resampling * alignment.speed.pitch
        self.time_map = _first_time_map(alignment, run, window)
        self.log_odds = -math.inf
        self.detected_at_s: list[float] = []
        self.frames = range(0)
        self._seed = range(run.positions[0] // 2, (run.positions[-1] + BLOCK_STRIDE) // 2)
        self._observations: dict[int, Observation] = {}  # by the chunk's number
        self._limits = self._allowed = _limits_of(self.profile)
        self._free = ALWAYS  # the time that no rival track has won
        self._glide_lead = 0.0  # how much better the chunks fit with a pitch that follows the rate
        self._past: _Past | None = None

    @property
    def start_s(self) -> float:
        if self._past:
            return self._past.start_s
        edge = self.frames.start - 0.5 if self.frames.start else 0
        return max(0.0, self.time_map.time_s(edge))

    @property
    def recent_s(self) -> float:
        """From when on it still has its `fits`, which is its start unless that is long ago."""
        return min(self._observations) * CHUNK_S if self._past else self.start_s

    @property
    def end_s(self) -> float:
        return self.time_map.time_s(self.frames.stop - 0.5)

    @property
    def span(self) -> Span:
        return Span(self.start_s, self.end_s)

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
        return Path(span, time_map, None if is_resampled else self.pitch, limits=self._free)

    @property
    def is_long_enough(self) -> bool:
        return len(self.frames) * FRAME_S >= self.config.tracker.min_play_s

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
        return len(self.frames) / len(self._limits)

    @property
    def evidence(self) -> float:
        """The nats of the frames that aired, at the level that suits them all best."""
        first, _, nats = self._joined()
        own = nats[max(0, self.frames.start - first) : max(0, self.frames.stop - first)]
        return float(own.sum(axis=0).max()) + (self._past.evidence if self._past else 0.0)

    def is_over(self, now_s: float) -> bool:
        """Return whether it has ended. It outlives its reference a little, to meet its rivals."""
        last_s = self.time_map.time_s(self._limits.stop) + 2 * CHUNK_S
        return not self.frames or now_s > min(
            self.end_s + self.config.segmentation.max_gap_s, last_s
        )

    def fits(self, times_s: NDArray[np.float64]) -> Floats:
        """Return how well the reference fits at these times, and 0 outside the play."""
        first, fits, _ = self._joined()
        frames = self.time_map.frames_at(times_s)
        is_inside = (frames >= self.frames.start) & (frames < self.frames.stop)
        return np.where(is_inside, fits.take(frames - first, mode="clip"), np.float32(0))

    def excerpt(self, times_s: NDArray[np.float64], profile: Profile) -> Excerpt:
        """Return what one of the track's profiles holds for these times."""
        return Excerpt(profile, profile.grid.wrapped(self.time_map.frames_at(times_s)))

    def follow(self, buffer: Buffer, numbers: range) -> None:
        """Read these chunks, and segment again."""
        for number in numbers:
            observation = self._observations[number] = self._observe(buffer, number)
            if observation.anchor:
                self.time_map = self.time_map.through(observation.anchor)
        self._segment(buffer)
        if self.frames and self.start_s < buffer.span.start_s < self.end_s:
            self._forget(buffer.numbers.start)

    def trace_back(self, buffer: Buffer) -> None:
        """Read earlier and earlier chunks, until the play's start is beyond doubt."""
        while self.frames and (number := min(self._observations) - 1) in buffer.numbers:
            earliest_s = self.start_s - self.config.segmentation.max_gap_s
            if (number + 1) * CHUNK_S <= max(earliest_s, self.time_map.time_s(self._limits.start)):
                break
            self.follow(buffer, range(number, number + 1))

    def cut_out(self, winner: "Tracklet") -> None:
        """Give up the winner's time, and keep the longer of the parts before and after it."""
        first, stop = (
            math.ceil(self.time_map.reference_s(at) / FRAME_S)
            for at in (winner.start_s, winner.end_s)
        )
        before = range(self.frames.start, min(first, self.frames.stop))
        after = range(max(stop, self.frames.start), self.frames.stop)
        if len(before) > len(after):
            self.frames, self._allowed = before, range(self._allowed.start, first)
            free = Span(-math.inf, winner.start_s)
        else:
            self.frames, self._allowed, self._past = after, range(stop, self._allowed.stop), None
            free = Span(winner.end_s, math.inf)
        if winner.name != self.name:  # where a track cuts to itself, the account decides
            self._free = self._free.within(free)

    def _segment(self, buffer: Buffer) -> None:
        first, _, nats = self._joined()
        config = self.config.segmentation
        if first == self._limits.start or min(self._observations) == 0:
            nats[:1] += config.natural_edge_nats
        if first + len(nats) == self._limits.stop or max(self._observations) == buffer.numbers[-1]:
            nats[-1:] += config.natural_edge_nats
        seed = range(self._seed.start - first, self._seed.stop - first)
        found = segmentation.extent(nats, seed, config)
        if found or not self._past:
            start = self.frames.start if self._past else first + found.start
            self.frames = intersection(range(start, first + found.stop), self._allowed)

    def _forget(self, number: int) -> None:
        """Drop what was read before a chunk, so that a step costs no more in a play of hours."""
        start_s, evidence = self.start_s, self.evidence
        self._observations = {n: it for n, it in self._observations.items() if n >= number}
        self._past = _Past(start_s, 0.0)
        self._past = _Past(start_s, evidence - self.evidence)
        self._seed = self.frames
        first, *others = self.time_map.anchors
        recent = [each for each in others if each.time_s >= number * CHUNK_S]
        self.time_map = replace(self.time_map, anchors=(first, *recent))
        del self.detected_at_s[: -len(self._observations)]

    def _joined(self) -> tuple[int, Floats, Floats]:
        """Return the first frame that was read, and the fits and the nats from there on."""
        observations = [self._observations[number] for number in sorted(self._observations)]
        fits, nats = zip(*((each.fits, each.nats) for each in observations), strict=True)
        return observations[0].frames.start, np.concatenate(fits), np.concatenate(nats)

    def _observe(self, buffer: Buffer, number: int) -> Observation:
        where = self._frames_in(buffer[number].half_hops, number), self.time_map, self.config
        if self.profile.kind == "hashes":
            return observe_hashes(buffer, number, self.name, *where)
        steady = observe_profile(buffer, number, self.profile, self.pitch, *where)
        rate = round(self.time_map.rate_between(number * CHUNK_S, (number + 1) * CHUNK_S), 3)
        if not self.time_map.bend_s or abs(rate - self.pitch) < self.config.tracker.same_pitch:
            return steady
        gliding = observe_profile(buffer, number, self.profile, rate, *where)
        lead = float(gliding.fits.sum() - steady.fits.sum())
        self._glide_lead += lead
        return gliding if lead > 0 else steady

    def _frames_in(self, half_hops: range, number: int) -> range:
        """Return the frames that lie in a chunk. They abut its neighbours', as the map moves."""

        def frame_at(half_hop: int) -> int:
            frame = math.ceil(self.time_map.reference_s(half_hop * HALF_HOP_S) / FRAME_S)
            return min(max(frame, self._limits.start), self._limits.stop)

        before, after = self._observations.get(number - 1), self._observations.get(number + 1)
        first = before.frames.stop if before else frame_at(half_hops.start)
        if after:
            return range(min(first, after.frames.start), after.frames.start)
        return range(first, max(first, frame_at(half_hops.stop)))


def _first_time_map(alignment: Alignment, run: Run, window: Detections) -> TimeMap:
    config, anchor = alignment.config.tracker, Anchor(window.time_s(run), centre_s(run)[1])
    is_verified = False
    tempo = alignment.rate or tempo_of([run], config.min_drift_positions)
    if run.offset_s is not None and (alignment.rate or alignment.tempo == 1):
        is_verified = alignment.profile.kind == "bands"  # else the offset is that of the hashes
        weight = config.verified_anchor_weight if is_verified else 1.0
        anchor = Anchor(anchor.time_s, run.offset_s + alignment.tempo * centre_s(run)[0], weight)
    is_unchanged = tempo == 1 and (is_verified or window.resampling == alignment.speed.pitch == 1)
    prior_s = config.known_rate_prior_s if is_unchanged or alignment.rate else config.rate_prior_s
    rate = window.resampling * tempo
    return TimeMap((anchor,), rate, prior_s, config.bend_s, config.bend_bandwidth_s)


def _limits_of(profile: Profile) -> range:
    """Return the frames that a play can hold. Wrapped landmarks and hashes have no known end."""
    if profile.wraps:
        return range(-_ENDLESS, _ENDLESS)
    return range(_ENDLESS if profile.kind == "hashes" else profile.frames)
