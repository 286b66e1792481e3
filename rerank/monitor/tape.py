"""The last minutes of what was heard, in stretches of a few seconds.

Time is counted in steps of half a frame from the start of the audio.
"""

import functools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rerank.audio import resample
from rerank.profiles import bands, landmarks
from rerank.profiles.profile import Grid, Profile
from rerank.profiles.spectra import HOP, RATE_HZ, WINDOW, Floats, power_spectra
from rerank.scoring.hits import Hit
from rerank.scoring.similarity import CELL_STEPS, STEP_S
from rerank.scoring.verification import Waveform
from rerank.scoring.window import Window

STRETCH_STEPS = 10 * CELL_STEPS  # 3.7 s, so that a play is known within two of them
STRETCH_S = STRETCH_STEPS * STEP_S
_MARGIN_STEPS = 12  # a step's features look this far to either side
_KEPT_STRETCHES = 160  # ten minutes: how far back a play can be traced


@dataclass(frozen=True)
class Stretch:
    """`samples` run from a margin before the stretch before this one, to a margin after this one.

    Only the last stretch of the audio has fewer `steps` than the others.
    """

    number: int
    steps: range
    samples: Floats
    rate_hz: int
    hits: Sequence[Hit] = ()
    """In the time of the whole audio."""

    @property
    def window(self) -> range:
        """The steps that are searched: these, and as many before."""
        return range(max(0, self.steps.start - STRETCH_STEPS), self.steps.stop)

    def audio(self, steps: range) -> Floats:
        origin = max(0, self.window.start - _MARGIN_STEPS)
        start, stop = (_samples(step - origin, self.rate_hz) for step in (steps.start, steps.stop))
        return self.samples[max(0, start) : stop]

    def with_hits(self, hits: Iterable[Hit]) -> "Stretch":
        """From the fingerprinter's answer for the `window`."""
        start_s = self.window.start * STEP_S
        return replace(self, hits=[hit.within(-start_s, np.inf) for hit in hits])


class Cutter:
    """Turns pieces of audio of any length into stretches."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz, self._number = rate_hz, 0
        self._held, self._dropped = np.empty(0, np.float32), 0

    def cut(self, samples: Floats) -> Iterator[Stretch]:
        self._held = np.concatenate([self._held, samples])
        while self._steps >= (self._number + 1) * STRETCH_STEPS + _MARGIN_STEPS:
            yield self._next()

    def rest(self) -> Iterator[Stretch]:
        while self._steps > self._number * STRETCH_STEPS:
            yield self._next()

    @property
    def _steps(self) -> int:
        return int((self._dropped + len(self._held)) / self._rate_hz / STEP_S)

    def _next(self) -> Stretch:
        first = self._number * STRETCH_STEPS
        steps = range(first, min(first + STRETCH_STEPS, self._steps))
        stop = _samples(steps.stop + _MARGIN_STEPS, self._rate_hz) - self._dropped
        stretch = Stretch(self._number, steps, self._held[:stop].copy(), self._rate_hz)
        done = _samples(max(0, first - _MARGIN_STEPS), self._rate_hz)
        self._held, self._dropped = self._held[done - self._dropped :], done
        self._number += 1
        return stretch


class Tape:
    """Stretches at `RATE_HZ`. Their features are made when a line asks for them."""

    def __init__(self) -> None:
        self._stretches: deque[Stretch] = deque(maxlen=_KEPT_STRETCHES)
        self._bands = functools.lru_cache(32)(self._band_features)
        self._landmarks = functools.lru_cache(16)(self._landmark_features)

    def add(self, stretch: Stretch) -> None:
        self._stretches.append(stretch)

    def __getitem__(self, number: int) -> Stretch:
        return self._stretches[number - self.numbers.start]

    @property
    def numbers(self) -> range:
        return range(self._stretches[0].number, self._stretches[-1].number + 1)

    @property
    def now_s(self) -> float:
        return self._stretches[-1].steps.stop * STEP_S

    def features(self, number: int, profile: Profile, pitch: float) -> tuple[Floats, int]:
        """(steps, the profile's rows) of a stretch and its margins, and its first step."""
        first = max(0, self[number].steps.start - _MARGIN_STEPS)
        if profile.kind == "bands":
            return self._bands(number, pitch), first
        return self._landmarks(number, pitch, replace(profile.grid, wrap_s=0)), first

    def waveform(self, start_s: float, end_s: float, speed: float) -> Waveform | None:
        """With a speed undone; None if that time is silent, or no longer on the tape."""
        first = max(0, int(start_s / STRETCH_S))
        if first not in self.numbers:
            return None
        stretches = [self[n] for n in range(first, int(end_s / STRETCH_S) + 1) if n in self.numbers]
        samples = np.concatenate([each.audio(each.steps) for each in stretches])
        start, stop = (round((each - first * STRETCH_S) * RATE_HZ) for each in (start_s, end_s))
        samples = np.pad(samples[max(0, start) : stop], (max(0, -start), 0))
        if len(samples) < WINDOW or not np.ptp(samples):
            return None
        return Window(undone(samples / np.abs(samples).max(), speed)).waveform

    def _audio(self, number: int) -> Floats:
        steps = self[number].steps
        audio = self[number].audio(range(steps.start - _MARGIN_STEPS, steps.stop + _MARGIN_STEPS))
        return audio / max(float(np.abs(audio).max()), 1e-20)

    def _band_features(self, number: int, pitch: float) -> Floats:
        power = power_spectra(self._audio(number), WINDOW, HOP // 2)
        return bands.query_features(bands.query_contrasts(power, pitch))

    def _landmark_features(self, number: int, pitch: float, grid: Grid) -> Floats:
        return landmarks.query_features(landmarks.log_ratios(self._audio(number)), grid, pitch)


def undone(samples: Floats, speed: float) -> Floats:
    """As they were before they were played at that speed."""
    return resample(samples, 100_000, round(100_000 * speed))


def _samples(steps: int, rate_hz: int) -> int:
    return round(steps * (HOP // 2) * rate_hz / RATE_HZ)
