"""Stretches of time, and sets of them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import FRAME_S


class Span(NamedTuple):
    """From one time to another, in seconds. It is empty unless the second is later."""

    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        return max(0.0, self.end_s - self.start_s)

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.end_s) / 2

    def within(self, other: "Span") -> "Span":
        """Return the part that the other has too."""
        return Span(max(self.start_s, other.start_s), min(self.end_s, other.end_s))

    def mostly_overlaps(self, other: "Span") -> bool:
        """Return whether the two share more than half of the shorter."""
        return 2 * self.within(other).length_s > min(self.length_s, other.length_s)

    def widened(self, by_s: float) -> "Span":
        """Return it with this much more at either end."""
        return Span(self.start_s - by_s, self.end_s + by_s)

    def divided(self, longest_s: float) -> list["Span"]:
        """Return as few equal parts as may be."""
        edges = np.linspace(*self, math.ceil(self.length_s / longest_s) + 1).tolist()
        return list(map(Span, edges, edges[1:]))

    def without(self, others: Iterable["Span"]) -> list["Span"]:
        """Return the parts that none of the others has."""
        edges = [-math.inf, *(edge for each in union(others) for edge in each), math.inf]
        parts = (self.within(each) for each in map(Span, edges[::2], edges[1::2]))
        return [each for each in parts if each.length_s]


ALWAYS = Span(-math.inf, math.inf)


def union(spans: Iterable[Span], bridged_s: float = 0.0) -> list[Span]:
    """Return the same time as spans that are in order, and more than `bridged_s` apart."""
    joined: list[Span] = []
    for span in sorted(each for each in spans if each.length_s):
        if joined and span.start_s <= joined[-1].end_s + bridged_s:
            joined[-1] = Span(joined[-1].start_s, max(joined[-1].end_s, span.end_s))
        else:
            joined.append(span)
    return joined


def without(spans: Iterable[Span], others: Sequence[Span]) -> list[Span]:
    """Return the parts of some spans that none of the others has."""
    return [part for each in spans for part in each.without(others)]


def length_s(spans: Iterable[Span]) -> float:
    """Return how much time these spans cover."""
    return sum(each.length_s for each in union(spans))


def frames_in(span: Span) -> range:
    """Return the frames whose middles lie in a span. Frame `n` starts at `n * FRAME_S`."""
    first, stop = (round(each / FRAME_S) for each in span)
    return range(first, max(first, stop))


def span_of(frames: range) -> Span:
    """Return the time that these frames take."""
    return Span(frames.start * FRAME_S, frames.stop * FRAME_S)


def runs_of(is_set: NDArray[np.bool_]) -> list[range]:
    """Return each run of true values."""
    edges = np.flatnonzero(np.diff(is_set, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def intersection(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))
