"""A tracklet: the hypothesis that the audio follows one reference, at one offset and rate.

Following it costs a few dot products for each frame, which is far less than finding it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rerank.monitor import segmentation
from rerank.monitor.buffer import CHUNK_S, Buffer
from rerank.monitor.detector import Detections
from rerank.monitor.observation import Observation, observe_hashes, observe_profile
from rerank.monitor.segmentation import intersection
from rerank.monitor.time_map import Anchor, TimeMap
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.results import Segment
from rerank.scoring.alignment import Alignment, centre_s, tempo_of
from rerank.scoring.local_alignment import Run
from rerank.scoring.near_duplicates import Excerpt
from rerank.scoring.phase_correlation import PhaseCorrelator
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S

_ENDLESS = 2**40  # frames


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

    @property
    def start_s(self) -> float:
        edge = self.frames.start - 0.5 if self.frames.start else 0
        return max(0.0, self.time_map.time_s(edge))

    @property
    def end_s(self) -> float:
        return self.time_map.time_s(self.frames.stop - 0.5)

    @property
    def segment(self) -> Segment:
        """The stretch that aired, in the recording and in the reference."""
        start_s, end_s, reference_s = self.start_s, self.end_s, self.time_map.reference_s
        return Segment(start_s, end_s, reference_s(start_s), reference_s(end_s))

    @property
    def is_long_enough(self) -> bool:
        return len(self.frames) * FRAME_S >= self.config.tracker.min_play_s

    @property
    def is_resampled(self) -> bool:
        """Whether its pitch is its rate. It may have been found at a speed that was only near."""
        rate, near = self.time_map.rate, self.config.tracker.near_speed
        return self.pitch != 1 and abs(rate - self.pitch) < min(near, abs(rate - 1))

    @property
    def pitch_and_tempo(self) -> tuple[float, float]:
        """The recording's over the reference's, as they are reported."""
        rate = self.time_map.rate
        tempo = 1.0 if abs(rate - 1) < self.config.tracker.unchanged_rate else round(rate, 3)
        return tempo if self.is_resampled else round(self.pitch, 3), tempo

    @property
    def share(self) -> float:
        """How much of the reference aired, from 0 to 1."""
        return len(self.frames) / len(self._limits)

    @property
    def evidence(self) -> float:
        """The nats of the frames that aired, at the level that suits them all best."""
        first, _, nats = self._joined()
        return float(nats[self.frames.start - first : self.frames.stop - first].sum(axis=0).max())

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

    def trace_back(self, buffer: Buffer) -> None:
        """Read earlier and earlier chunks, until the play's start is beyond doubt."""
        while self.frames and (number := min(self._observations) - 1) in buffer.numbers:
            earliest_s = self.start_s - self.config.segmentation.max_gap_s
            if (number + 1) * CHUNK_S <= max(earliest_s, self.time_map.time_s(self._limits.start)):
                break
            self.follow(buffer, range(number, number + 1))

    def refine_edges(self, buffer: Buffer) -> None:
        """Segment again, with the waveform around both ends. It hears a much fainter track."""
        if self.profile.phases is None or not self.frames:
            return
        config, rate = self.config.tracker, self.time_map.rate
        first, _, nats = self._joined()
        extra, reach = np.zeros_like(nats), int(config.edge_s / FRAME_S)
        speed = self.pitch if abs(rate - self.pitch) < config.same_rate else rate
        for edge in (self.frames.start, self.frames.stop):
            around = intersection(
                range(edge - reach, edge + reach), range(first, first + len(nats))
            )
            start_s, end_s = (self.time_map.time_s(each) for each in (around.start, around.stop))
            if query := buffer.query(start_s, end_s, speed):
                verification, lag = self.config.verification, 2 * around.start
                correlator = PhaseCorrelator(query.phase_spectra, verification)
                scores = correlator.frame_scores(self.profile.phases, lag, verification.max_drift)
                scores = scores[: len(around)]
                own = extra[around.start - first :][: len(scores)]
                own[:] = segmentation.waveform_nats(scores, self.config.segmentation)
        self._segment(buffer, extra)

    def cut_out(self, start_s: float, end_s: float) -> None:
        """Give up this time, and keep the longer of the parts before and after it."""
        first, stop = (
            math.ceil(self.time_map.reference_s(at) / FRAME_S) for at in (start_s, end_s)
        )
        before = range(self.frames.start, min(first, self.frames.stop))
        after = range(max(stop, self.frames.start), self.frames.stop)
        if len(before) > len(after):
            self.frames, self._allowed = before, range(self._allowed.start, first)
        else:
            self.frames, self._allowed = after, range(stop, self._allowed.stop)

    def _segment(self, buffer: Buffer, extra_nats: Floats | float = 0.0) -> None:
        first, _, nats = self._joined()
        opens = first == self._limits.start or min(self._observations) == 0
        closes = (
            first + len(nats) == self._limits.stop or max(self._observations) == buffer.numbers[-1]
        )
        seed = range(self._seed.start - first, self._seed.stop - first)
        config = self.config.segmentation
        found = segmentation.extent(nats + extra_nats, seed, config, opens=opens, closes=closes)
        self.frames = intersection(range(first + found.start, first + found.stop), self._allowed)

    def _joined(self) -> tuple[int, Floats, Floats]:
        """Return the first frame that was read, and the fits and the nats from there on."""
        observations = [self._observations[number] for number in sorted(self._observations)]
        fits, nats = zip(*((each.fits, each.nats) for each in observations), strict=True)
        return observations[0].frames.start, np.concatenate(fits), np.concatenate(nats)

    def _observe(self, buffer: Buffer, number: int) -> Observation:
        where = self._frames_in(buffer[number].half_hops, number), self.time_map, self.config
        if self.profile.kind == "hashes":
            return observe_hashes(buffer, number, self.name, *where)
        return observe_profile(buffer, number, self.profile, self.pitch, *where)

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
    return TimeMap((anchor,), window.resampling * tempo, prior_s)


def _limits_of(profile: Profile) -> range:
    """Return the frames that a play can hold. Wrapped landmarks and hashes have no known end."""
    if profile.wraps:
        return range(-_ENDLESS, _ENDLESS)
    return range(_ENDLESS if profile.kind == "hashes" else profile.frames)
