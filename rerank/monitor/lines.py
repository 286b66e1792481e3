"""A line: the guess that the audio follows one reference, from one offset and at one rate.

Following a line costs a few dot products for each frame, which is far less than finding it.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.monitor import presence
from rerank.monitor.finding import Findings
from rerank.monitor.tape import STRETCH_S, Tape
from rerank.profiles import bands, landmarks
from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, FRAME_S, Floats
from rerank.scoring.alignment import Alignment
from rerank.scoring.likeness import Passage
from rerank.scoring.paths import Piece
from rerank.scoring.similarity import CELL_S, CELL_STEPS, STEP_S

_SHIFTS = np.arange(-2, 3)  # in steps: how far a stretch may lie from where the line expects it
_ANCHOR_NATS = 8.0  # a stretch that says this much also says where it lies
_EXACT_WEIGHT = 1000.0  # of an offset from the waveform, beside 1 for a stretch's own
# The first guess of the rate counts as much as two anchors this far apart.
_GUESS_S, _UNCHANGED_GUESS_S = 3.0, 12.0
_NEARLY_WRAPPED = 0.98
_CHANCE_SHARE = 0.5  # of what a frame has in common with its whole track
_LANDMARK_ROWS = landmarks.TICKS * landmarks.BINS
_HASH_NATS, _NO_HASH_NATS = 4.0, -0.12
_SAME_OFFSET_S, _SAME_RATE = 0.15, 0.002
_NEAR_SPEED = 0.03
_EDGE_FRAMES = 64  # 6 s to either side


@dataclass(frozen=True)
class _Reading:
    """One stretch's frames of the reference, from `first` on."""

    first: int
    fits: Floats
    nats: Floats


class Line:
    """`frames` are those of the reference that aired, as far as the tape has been read."""

    def __init__(self, name: str, alignment: Alignment, piece: Piece, findings: Findings) -> None:
        self.name, self.profile, self.pitch = name, alignment.profile, findings.speed
        self.landmarks = alignment.landmarks
        self.log_odds = -math.inf
        self.sure_at_s: list[float] = []
        """When it was found in its own right, and not for being like another line."""
        self.frames = range(0)
        cells = np.arange(piece.first, piece.cells.stop)
        middle_s = float(cells.mean()) * CELL_S
        place_s = (float(piece.places.mean()) - 1) * STEP_S
        weight = 1.0
        if piece.offset_s is not None and alignment.tempo == 1:
            place_s = middle_s + piece.offset_s
            weight = _EXACT_WEIGHT if self.profile.kind == "bands" else 1.0
        self._is_exact = weight > 1
        self._anchors = [(findings.time_s(middle_s), place_s, weight)]
        self._guess = self.rate = findings.speed * _first_guess(alignment, piece)
        self._origin_s = place_s - self.rate * findings.time_s(middle_s)
        self._seed = range(*((piece.places[[0, -1]] + [0, CELL_STEPS]) // 2))
        self._readings: dict[int, _Reading] = {}
        self._limits = range(self.profile.frames)
        self._wraps = self.profile.frames * FRAME_S >= _NEARLY_WRAPPED * self.profile.grid.wrap_s
        if self.profile.kind != "bands":  # landmarks stop at the last peak, and hashes have no end
            is_endless = self._wraps or self.profile.kind == "hashes"
            self._limits = range(-(2**40) * self._wraps, 2**40 if is_endless else len(self._limits))
        self._allowed = self._limits

    def reference_s(self, time_s: float) -> float:
        return self._origin_s + self.rate * time_s

    def time_s(self, frame: float) -> float:
        """When the centre of that frame of the reference is heard."""
        return (frame * FRAME_S - self._origin_s) / self.rate

    @property
    def start_s(self) -> float:
        return max(0.0, self.time_s(self.frames.start - 0.5 * (self.frames.start != 0)))

    @property
    def end_s(self) -> float:
        return self.time_s(self.frames.stop - 0.5)

    @property
    def is_resampled(self) -> bool:
        """Whether its pitch is its rate. It may have been found at a speed that was only near."""
        return self.pitch != 1 and abs(self.rate - self.pitch) < min(
            _NEAR_SPEED, abs(self.rate - 1)
        )

    @property
    def share(self) -> float:
        """How much of the reference aired."""
        return len(self.frames) / len(self._limits)

    def is_over(self, now_s: float) -> bool:
        """A line is kept for a while after the end of its reference, for its rivals to be found."""
        last_s = self.time_s(self._limits.stop) + 2 * STRETCH_S
        return not self.frames or now_s > min(self.end_s + presence.LONGEST_GAP_S, last_s)

    def follow(self, tape: Tape, numbers: range) -> None:
        """Read these stretches of the tape."""
        for number in numbers:
            self._readings[number] = self._read(tape, number)
        self._find_edges(tape)

    def trace_back(self, tape: Tape) -> None:
        """Read earlier and earlier stretches, until the play's start is beyond doubt."""
        while self.frames and (number := min(self._readings) - 1) in tape.numbers:
            earliest_s = max(self.start_s - presence.LONGEST_GAP_S, self.time_s(self._limits.start))
            if (number + 1) * STRETCH_S <= earliest_s:
                break
            self.follow(tape, range(number, number + 1))

    def sharpen(self, tape: Tape) -> None:
        """Find the edges again, with the waveform around them. It hears a much fainter track."""
        if self.profile.sketch is None or not self.frames:
            return
        first, _, nats = self._joined()
        said = np.zeros_like(nats)
        speed = self.pitch if abs(self.rate - self.pitch) < _SAME_RATE else self.rate
        for edge in (self.frames.start, self.frames.stop):
            start = max(edge - _EDGE_FRAMES, first)
            stop = min(edge + _EDGE_FRAMES, first + len(nats))
            waveform = tape.waveform(self.time_s(start), self.time_s(stop), speed)
            if waveform and (scores := waveform.scores(self.profile.sketch, start)) is not None:
                own = said[start - first : stop - first]
                own[: len(scores)] = presence.of_scores(scores)[: len(own)]
        self._find_edges(tape, said)

    def give_way(self, start_s: float, end_s: float) -> None:
        """Keep the longer part outside these times."""
        first, stop = (math.ceil(self.reference_s(each) / FRAME_S) for each in (start_s, end_s))
        before = range(self.frames.start, min(first, self.frames.stop))
        after = range(max(stop, self.frames.start), self.frames.stop)
        if len(before) > len(after):
            self.frames, self._allowed = before, range(self._allowed.start, first)
        else:
            self.frames, self._allowed = after, range(stop, self._allowed.stop)

    def fits(self, times_s: NDArray[np.float64]) -> Floats:
        """How well the reference fits at these times, in its kind's units; 0 outside the play."""
        first, fits, _ = self._joined()
        frames = self.frames_at(times_s)
        is_inside = (frames >= self.frames.start) & (frames < self.frames.stop)
        return fits.take(frames - first, mode="clip") * is_inside

    def evidence(self) -> float:
        """In nats, at the level that suits the whole play best."""
        first, _, nats = self._joined()
        return float(nats[self.frames.start - first : self.frames.stop - first].sum(axis=0).max())

    def frames_at(self, times_s: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.rint((self._origin_s + self.rate * times_s) / FRAME_S).astype(np.int64)

    def passage(self, times_s: NDArray[np.float64], profile: Profile) -> Passage:
        """What one of the track's profiles holds for these times."""
        return Passage(profile, _wrapped(self.frames_at(times_s), profile))

    def _find_edges(self, tape: Tape, more_nats: Floats | float = 0.0) -> None:
        first, _, nats = self._joined()
        opens = first == self._limits.start or min(self._readings) == 0
        closes = first + len(nats) == self._limits.stop or max(self._readings) == tape.numbers[-1]
        seed = range(self._seed.start - first, self._seed.stop - first)
        found = presence.extent(nats + more_nats, seed, opens=opens, closes=closes)
        start, stop = first + found.start, first + found.stop
        self.frames = range(max(start, self._allowed.start), min(stop, self._allowed.stop))

    def _joined(self) -> tuple[int, Floats, Floats]:
        readings = [self._readings[number] for number in sorted(self._readings)]
        fits, nats = zip(*((each.fits, each.nats) for each in readings), strict=True)
        return readings[0].first, np.concatenate(fits), np.concatenate(nats)

    def _read(self, tape: Tape, number: int) -> _Reading:
        frames = self._frames_of(tape[number].steps, number)
        times_s = (np.array(frames) * FRAME_S - self._origin_s) / self.rate
        if self.profile.kind == "hashes":
            nats = self._hash_nats(tape, number, frames)
            return _Reading(frames.start, nats, nats[:, None])
        features, first_step = tape.features(number, self.profile, self.pitch)
        steps = np.rint(times_s / STEP_S).astype(int) + _SHIFTS[:, None]
        heard = features.take(steps - first_step, axis=0, mode="clip")
        stored = self.profile.taken(_wrapped(np.array(frames, np.int64), self.profile))
        fits, nats = self._compared(heard, stored)
        weights = np.maximum(nats[:, :, 0], 0).max(axis=0)
        totals = fits @ (weights > 0)
        best = int(totals.argmax())
        if nats[best].sum(axis=0).max() < _ANCHOR_NATS or not 0 < best < len(_SHIFTS) - 1:
            best = len(_SHIFTS) // 2
        else:
            late = _SHIFTS[best] + _vertex(*totals[best - 1 : best + 2])
            time_s = float(np.average(steps[len(_SHIFTS) // 2], weights=weights) + late) * STEP_S
            self._anchor(time_s, float(np.average(frames, weights=weights)) * FRAME_S)
        return _Reading(frames.start, fits[best], nats[best])

    def _frames_of(self, steps: range, number: int) -> range:
        """Those that lie in a stretch. They join its neighbours', though the line has moved."""
        first, stop = (
            min(
                max(math.ceil(self.reference_s(step * STEP_S) / FRAME_S), self._limits.start),
                self._limits.stop,
            )
            for step in (steps.start, steps.stop)
        )
        if before := self._readings.get(number - 1):
            first = before.first + len(before.fits)
        if after := self._readings.get(number + 1):
            return range(min(first, after.first), after.first)
        return range(first, max(first, stop))

    def _compared(self, heard: Floats, stored: Profile) -> tuple[Floats, Floats]:
        """(shifts, frames) fits, and (shifts, frames, levels) nats."""
        if stored.kind == "landmarks":
            peaks = np.diff(stored.starts).astype(np.float32)
            fits = np.einsum("sfr,fr->sf", heard, stored.dense(_LANDMARK_ROWS))
            fits -= peaks * (heard @ _usual(self.profile))
            return fits, np.array([presence.of_landmarks(each, peaks) for each in fits])
        weights = stored.dense(BANDS)
        strengths = np.minimum(1, 2 * np.linalg.norm(weights, axis=1) / bands.TYPICAL_NORM)
        fits = np.einsum("sfr,fr->sf", heard, _unit(weights))
        own = fits - _CHANCE_SHARE * strengths * (heard @ _usual(self.profile))
        return fits, np.array([presence.of_cosines(each, strengths) for each in own])

    def _hash_nats(self, tape: Tape, number: int, frames: range) -> Floats:
        nats = np.full(len(frames), _NO_HASH_NATS, np.float32)
        offset_s = self.reference_s(number * STRETCH_S) - number * STRETCH_S
        for each in (n for n in (number, number + 1) if n in tape.numbers):
            for hit in tape[each].hits:
                if hit.name != self.name or hit.offset_s is None:
                    continue
                if abs(math.remainder(hit.offset_s - offset_s, hit.wrap_s)) <= _SAME_OFFSET_S:
                    places = self.frames_at(np.array(hit.times_s)) - frames.start
                    nats[places[(places >= 0) & (places < len(frames))]] = _HASH_NATS
        return nats

    def _anchor(self, time_s: float, place_s: float) -> None:
        """Fit the line again, by least squares."""
        self._anchors.append((time_s, place_s, 1.0))
        times_s, places_s, weights = np.array(self._anchors).T
        mean_s, mean_place_s = (np.average(each, weights=weights) for each in (times_s, places_s))
        is_unchanged = self._guess == self.pitch and (self._is_exact or self.pitch == 1)
        prior = (_UNCHANGED_GUESS_S if is_unchanged else _GUESS_S) ** 2 / 2
        spread = weights * (times_s - mean_s)
        rise = spread @ (places_s - mean_place_s) + prior * self._guess
        self.rate = float(rise / (spread @ (times_s - mean_s) + prior))
        self._origin_s = float(mean_place_s - self.rate * mean_s)


def _first_guess(alignment: Alignment, piece: Piece) -> float:
    """Of the tempo, which a few seconds hardly show."""
    tempo = Alignment(alignment.profile, alignment.speed, [piece], alignment.cells).tempo
    return 1.0 if abs(tempo - 1) <= 3 / (CELL_STEPS * len(piece.places)) else tempo


def _wrapped(frames: NDArray[np.int64], profile: Profile) -> NDArray[np.int64]:
    wrap_s = profile.grid.wrap_s
    return frames % round(wrap_s / FRAME_S) if math.isfinite(wrap_s) else frames


def _unit(weights: Floats) -> Floats:
    return weights / (np.linalg.norm(weights, axis=1, keepdims=True) + np.float32(1))


@functools.lru_cache(maxsize=64)
def _usual(profile: Profile) -> Floats:
    """The mean of a track's frames, or of its landmarks."""
    if profile.kind == "landmarks":
        counts = np.bincount(profile.peaks >> WEIGHT_BITS, minlength=_LANDMARK_ROWS)
        return (counts / len(profile.peaks)).astype(np.float32)
    some = profile.taken(np.linspace(0, profile.frames - 1, 256).astype(int))
    return _unit(some.dense(BANDS)).mean(axis=0)


def _vertex(before: float, peak: float, after: float) -> float:
    """Where the parabola through three neighbours peaks."""
    return (after - before) / (4 * peak - 2 * (before + after) + 1e-9)
