"""The map from a recording's time to its reference's: a straight line, unless the tempo changes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from rerank.config.account import AccountConfig
from rerank.follow.spans import Span
from rerank.profiles.spectra import FRAME_S

Array: TypeAlias = NDArray[np.float64]
_Times = TypeVar("_Times", float, Array)

_NEIGHBOURS = np.arange(-12, 13)  # further anchors have no weight to speak of in a local fit
_FAR_S = 1e7  # beyond the last anchor the map goes straight on, for this long


class Anchor(NamedTuple):
    """That this time of the recording is this time of the reference."""

    time_s: float
    reference_s: float
    weight: float = 1.0


@dataclass(frozen=True)
class TimeMap:
    """A weighted least-squares line through `anchors`.

    Its `prior_rate` counts as two anchors that lie `prior_s` apart. If an anchor lies further than
    `tolerance_s` from the line, the map is a local linear regression with that `bandwidth_s`.
    """

    anchors: tuple[Anchor, ...]
    prior_rate: float = 1.0
    prior_s: float = 1.0
    tolerance_s: float = math.inf
    bandwidth_s: float = 1.0

    def straight(self, rate: float | None = None) -> "TimeMap":
        """Return the line alone, or the one of another rate through the anchors' centre."""
        return TimeMap((self._line[1],), rate or self.rate)

    @property
    def rate(self) -> float:
        """The reference's seconds for each of the recording's, on the whole."""
        return self._line[0]

    @property
    def bend_s(self) -> float:
        """The furthest that the map lies from its line, among its anchors."""
        times_s, references_s = self._knots[:, 1:-1]
        return float(np.abs(references_s - self._on_line(times_s)).max())

    def rate_between(self, start_s: float, end_s: float) -> float:
        """Return the mean rate from one time of the recording to a later one."""
        if not self.bend_s:
            return self.rate
        return (self.reference_s(end_s) - self.reference_s(start_s)) / (end_s - start_s)

    def reference_s(self, time_s: float) -> float:
        return float(np.interp(time_s, *self._knots))

    def time_s(self, frame: float) -> float:
        """Return when the centre of a frame of the reference is heard."""
        return float(np.interp(frame * FRAME_S, *self._knots[::-1]))

    def times_s(self, frames: range) -> Array:
        return self.inverse(np.array(frames) * FRAME_S)

    def inverse(self, references_s: Array) -> Array:
        """Return when these times of the reference are heard."""
        return np.interp(references_s, *self._knots[::-1])

    def frames_at(self, times_s: Array) -> NDArray[np.int64]:
        """Return the reference's nearest frame to each of these times."""
        return np.rint(np.interp(times_s, *self._knots) / FRAME_S).astype(np.int64)

    def _on_line(self, times_s: _Times) -> _Times:
        rate, centre = self._line
        return centre.reference_s + rate * (times_s - centre.time_s)

    @cached_property
    def _line(self) -> tuple[float, Anchor]:
        """The rate, and the anchors' centre."""
        times_s, references_s, weights = np.array(self.anchors).T
        rate, *centre = _fitted(times_s, references_s, weights, self.prior_rate, self.prior_s)
        return float(rate), Anchor(float(centre[0]), float(centre[1]))

    @cached_property
    def _knots(self) -> Array:
        """The (2, knots) times of the recording and the reference, between which it is linear."""
        times_s, references_s, weights = np.array(sorted(self.anchors)).T
        if np.abs(references_s - self._on_line(times_s)).max() <= self.tolerance_s:
            times_s = times_s[:1]
            rates, references_s = np.array([self.rate]), self._on_line(times_s)
        else:
            near = np.arange(len(times_s))[:, None] + _NEIGHBOURS
            is_inside, near = (near >= 0) & (near < len(times_s)), near.clip(0, len(times_s) - 1)
            distances = (times_s[near] - times_s[:, None]) / self.bandwidth_s
            weights = np.minimum(weights / np.median(weights), 2)[near] * is_inside
            weights *= np.exp(-0.5 * distances**2)
            rates, centres_s, references_s = _fitted(
                times_s[near], references_s[near], weights, self.rate, self.bandwidth_s / 10
            )
            references_s = np.maximum.accumulate(references_s + rates * (times_s - centres_s))
        before = times_s[0] - _FAR_S, references_s[0] - _FAR_S * rates[0]
        after = times_s[-1] + _FAR_S, references_s[-1] + _FAR_S * rates[-1]
        return np.column_stack([before, [times_s, references_s], after])


def verified_map(anchors: Sequence[Anchor], span: Span, config: AccountConfig) -> TimeMap:
    """Return a span's map through anchors from the waveform. It bends if the two clocks wander.

    Its rate is exactly 1, unless the span is long enough to show another.
    """
    time_map = TimeMap(tuple(anchors), 1.0, 1e-3, config.wander_s, config.wander_bandwidth_s)
    if abs(time_map.rate - 1) * span.length_s >= config.same_rate_s:
        return time_map
    return replace(time_map, prior_s=math.inf)


def _fitted(
    times_s: Array, references_s: Array, weights: Array, prior_rate: float, prior_s: float
) -> tuple[Array, Array, Array]:
    """Return the slope of a line along the last axis, and the two coordinates of its centre."""
    mean_s, mean_reference_s = (
        np.average(each, axis=-1, weights=weights, keepdims=True)
        for each in (times_s, references_s)
    )
    spread = weights * (times_s - mean_s)
    misfits_s = references_s - mean_reference_s - prior_rate * (times_s - mean_s)
    change = np.vecdot(spread, misfits_s) / (np.vecdot(spread, times_s - mean_s) + prior_s**2 / 2)
    rate = prior_rate + change
    return rate, mean_s[..., 0], mean_reference_s[..., 0]
