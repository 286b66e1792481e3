"""The features of up to half a minute of a query."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
import soxr

from rerank.profiles import bands, landmarks, levels, partials, phases
from rerank.profiles.bands import Register
from rerank.profiles.profile import Grid, Profile
from rerank.profiles.spectra import (
    BANDS,
    RATE_HZ,
    WINDOW,
    Floats,
    Spectra,
    frames_at_tempo,
    power_of,
    short_time_spectra,
    transposed,
)
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP
from rerank.scoring.steadiness import steady_share

_LOWEST_VOICE_BIN = 40  # 215 Hz: a bed's bass would fill the pauses of the voice over it
_Array = TypeVar("_Array", Floats, Spectra)


class Speed(NamedTuple):
    """The query's frequencies and tempo over the reference's."""

    pitch: float = 1.0
    tempo: float = 1.0


UNCHANGED = Speed()


class View(NamedTuple):
    """How a query is read to meet a kind of profile: in bands, or on a `grid` of landmarks.

    A `pitch` is undone. `spread` is its relative uncertainty, which a band is too wide to notice.
    """

    pitch: float
    grid: Grid | None = None
    spread: float = 0.0

    @classmethod
    def of(cls, profile: Profile, pitch: float, spread: float = 0.0) -> Self:
        return cls(pitch) if profile.is_dense else cls(pitch, profile.grid.unwrapped, spread)


@dataclass(frozen=True, eq=False)
class QueryFeatures:
    """Mono `samples` at `RATE_HZ`. Each feature depends on them alone, and is computed once.

    `spectra` is their STFT at half hops, if they are a part of a recording that has one already.
    """

    samples: Floats
    spectra: Spectra | None = field(default=None, repr=False)
    _memo: dict[Hashable, Floats] = field(default_factory=dict, init=False, repr=False)
    _middles: dict[int, "QueryFeatures"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def levelled(cls, samples: Floats, spectra: Spectra | None = None) -> Self:
        """Return the features of these samples at a peak of 1."""
        peak = max(float(np.abs(samples).max()), 1e-20)
        if spectra is not None:  # as pairs of floats, which NumPy scales ten times as fast
            spectra = (spectra.view(np.float32) * np.float32(1 / peak)).view(np.complex64)
        return cls(samples / peak, spectra)

    @property
    def duration_s(self) -> float:
        return len(self.samples) / RATE_HZ

    @property
    def half_hops(self) -> int:
        """The number of STFT frames."""
        return len(self.samples) // HALF_HOP + 1

    @property
    def blocks(self) -> int:
        """The number of blocks, of which the last may be only half full."""
        return (self.half_hops + BLOCK_STRIDE // 2) // BLOCK_STRIDE

    @cached_property
    def clarity(self) -> float:
        """How much of the query is notes: about 0 for noise, 0.1 for talk and 0.3 for music."""
        return bands.clarity(self._heights[::2])

    @cached_property
    def pause_share(self) -> float:
        """How much of the query is brief pauses: 0.1 to 0.4 for talk, and 0 for most songs."""
        return float(levels.are_pauses(self.power[::2, _LOWEST_VOICE_BIN:].sum(axis=1)).mean())

    @cached_property
    def steady_share(self) -> float:
        """How much of the query's power is in tones that never stop."""
        return steady_share(self.power)

    @cached_property
    def whitened(self) -> Spectra:
        """The (half hops, partials.BINS) STFT, weighted for correlation with a reference's."""
        return _read_only(partials.whitened(self._stft))

    @cached_property
    def phase_spectra(self) -> Floats:
        """The (half hops, 2 * phases.BINS) part of that which meets a reference's phases."""
        return _read_only(phases.query_spectra(self.whitened))

    def resampled(self, rate: float) -> "QueryFeatures":
        """Return the query as it was before it was played at `rate` times its speed."""
        if rate == 1:
            return self
        return QueryFeatures(soxr.resample(self.samples, RATE_HZ, RATE_HZ * rate))

    def excerpt(self, half_hops: range) -> "QueryFeatures":
        """Return these half hops as a query of their own."""
        first, last = half_hops[0] * HALF_HOP, half_hops[-1] * HALF_HOP
        samples = self.samples[first:last]
        return QueryFeatures(samples, self._stft[half_hops.start :][: len(samples) // HALF_HOP + 1])

    def middle(self, half_hops: int) -> tuple["QueryFeatures", int]:
        """Return the middle of the query, if that is longer, and the half hop where it starts."""
        first = (self.half_hops + 1 - half_hops) // 2
        if first <= 0:
            return self, 0
        if half_hops not in self._middles:
            self._middles[half_hops] = self.excerpt(range(first, first + half_hops))
        return self._middles[half_hops], first

    def features(self, view: View) -> Floats:
        """Return (half hops, rows): unit vectors of bands, or the nats of a stored landmark."""
        if view.grid is None:
            return self.band_features(view.pitch)
        return landmarks.query_features(self._log_ratios, view.grid, view.pitch, view.spread)

    def band_features(self, pitch: float, register: Register = "whole") -> Floats:
        """Return (half hops, BANDS) unit vectors, with a `pitch` undone by shifting the bands."""

        def contrasts() -> Floats:
            heights = self._heights if pitch == 1 else bands.query_heights(self.power, pitch)
            return bands.query_contrasts(heights)

        return bands.query_features(self._once(("bands", pitch), contrasts), register)

    def frame_features(self, speed: Speed) -> Floats:
        """Return (frames, BANDS) unit vectors at a reference's frame rate, with a speed undone."""
        features = self._frame_features
        return transposed(features[frames_at_tempo(len(features), speed.tempo)], speed.pitch)

    @cached_property
    def index_features(self) -> Floats:
        """The (frames, BANDS) unit vectors from which the index's shingles are made."""
        return _read_only(bands.query_features(bands.index_contrasts(self._heights[:-1:2])))

    def as_reference(self, pitch: float, odd: int) -> Floats:
        """Return the (frames, BANDS) peak weights that it would have if it were a reference.

        The frames are the query's even half hops, or with `odd` at 1 those between them.
        """

        def compute() -> Floats:
            return bands.spectra_profile(self.power[odd::2], pitch).dense(BANDS)

        return self._once(("reference", pitch, odd), compute)

    def _once(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        if key not in self._memo:
            self._memo[key] = _read_only(compute())
        return self._memo[key]

    @cached_property
    def _stft(self) -> Spectra:
        if self.spectra is not None:
            return self.spectra
        return np.concatenate(list(short_time_spectra(self.samples, WINDOW, HALF_HOP)))

    @cached_property
    def power(self) -> Floats:
        """The (half hops, bins) power spectra."""
        return power_of(self._stft)

    @cached_property
    def _heights(self) -> Floats:
        return bands.query_heights(self.power)

    @cached_property
    def _frame_features(self) -> Floats:
        return bands.query_features(bands.query_contrasts(self._heights[:-1:2], 2))

    @cached_property
    def _log_ratios(self) -> Floats:
        return landmarks.log_ratios(self.samples)


def _read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array
