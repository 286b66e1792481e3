"""Hough voting: each neighbour of a query's shingle votes for a track and an offset.

Votes for one offset reinforce each other, since a true track puts many on one diagonal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rerank.config.search import Probe, RetrievalConfig
from rerank.index.ivf import Searchable
from rerank.index.shard import Integers, Neighbours
from rerank.index.shingles import shingles_of
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.threads import Mapper

Weights = NDArray[np.float64]

_BATCHES = 4  # the same for any number of threads, so that the answer is too


@dataclass(frozen=True)
class Votes:
    """One entry for each neighbour, sorted by track.

    `frames` is its place in its track, and `ranks` among its shingle's neighbours, from 0.
    `remaining` counts the query's frames from that shingle to the end. So `frames + remaining` is
    where the query would end in the track: an offset that is never negative.
    """

    tracks: Integers
    frames: Integers
    ranks: Integers
    remaining: Integers

    @classmethod
    def of(cls, neighbours: Neighbours, stride: int, frames: int) -> Self:
        """Gather the neighbours of shingles that lie `stride` apart in a query of `frames`."""
        rows, ranks = np.nonzero(neighbours.tracks >= 0)
        order = np.argsort(neighbours.tracks[rows, ranks], kind="stable")
        at = rows, ranks = rows[order], ranks[order]
        return cls(neighbours.tracks[at], neighbours.frames[at], ranks, frames - rows * stride)

    @cached_property
    def starts(self) -> Integers:
        """The first entry of each track."""
        return np.flatnonzero(np.diff(self.tracks, prepend=-1))

    def tally(
        self, weights: Weights, bin_frames: int, spill: float = 0.0, slopes: Sequence[float] = (1,)
    ) -> tuple[Integers, Weights]:
        """Return each vote's offset bin, and its track's total weight there: (slopes, votes) each.

        A slope is the track's frames for each of the query's. A vote also counts `spill` times in
        the bin to either side.
        """
        bins = (self.frames + np.outer(slopes, self.remaining).astype(int)) // bin_frames
        bounds = np.append(self.starts, len(self.tracks))
        return bins, _bin_totals(bins, weights, bounds, float(spill), bins.max(initial=0) + 3)


class TrackScores(NamedTuple):
    """The (slopes, tracks) `scores` of those `tracks` that got any vote."""

    tracks: Integers
    scores: Weights


def look_up(
    index: Searchable, queries: Sequence[Floats], probe: Probe, mapper: Mapper | None = None
) -> list[Votes]:
    """Return the votes of each query's (frames, rows) features. Together they cost less."""
    strides = [_odd_stride(len(features), probe.shingles) for features in queries]
    shingles = list(map(shingles_of, queries, strides))
    ends = np.cumsum([len(each) for each in shingles])
    batches = np.array_split(np.vstack(shingles), min(_BATCHES, ends[-1]) if mapper else 1)
    found = (mapper or map)(lambda batch: index.search(batch, probe), batches)
    columns = [np.split(np.vstack(column), ends[:-1]) for column in zip(*found, strict=True)]
    return [
        Votes.of(Neighbours(*own), stride, len(features))
        for features, stride, *own in zip(queries, strides, *columns, strict=True)
    ]


def by_all_offsets(
    votes: Votes, config: RetrievalConfig, slopes: Sequence[float] = (1,)
) -> TrackScores:
    """Score each track by the sum of its offsets' squared totals, which suits fragments too."""
    weights = 1 / np.sqrt(1 + votes.ranks)
    _, totals = votes.tally(weights, config.offset_bin_frames, slopes=slopes)
    starts = votes.starts
    return TrackScores(votes.tracks[starts], np.add.reduceat(totals * weights, starts, axis=1))


class Places(NamedTuple):
    """Tracks, each with the frame at which the query would start in it, the likeliest first."""

    tracks: Integers
    offsets: Integers


def places(found: Sequence[Votes], frames: int, config: RetrievalConfig) -> Places:
    """Return each offset, to the frame, at which the votes for a query of so many `frames` peak.

    It suits a faint query at its own tempo. Among millions of shingles, few of the true ones are
    among the nearest 16. But many are among the nearest hundreds, where chance seldom puts several
    on one diagonal.
    """
    weights = []
    for votes in found:
        # A held note is near to many of the query's shingles, and says little of an offset.
        ids = votes.tracks << 32 | votes.frames
        _, same, counts = np.unique(ids, return_inverse=True, return_counts=True)
        nearness = np.log((1 + votes.ranks.max(initial=0)) / (1 + votes.ranks))
        weights.append((config.deep_min_weight + nearness) / np.sqrt(counts[same]))
    ends = np.hstack([each.tracks << 32 | each.frames + each.remaining for each in found])
    keys, bins = np.unique(ends, return_inverse=True)
    totals, is_next = np.bincount(bins, np.hstack(weights)), np.diff(keys) == 1

    def beside(values: Weights) -> Weights:
        """Return (2, keys): the values of the frame before and after, or 0."""
        return np.array([np.append(0, values[:-1] * is_next), np.append(values[1:] * is_next, 0)])

    totals = totals + config.deep_spill * beside(totals).sum(axis=0)
    before, after = beside(totals)
    peaks = np.flatnonzero((totals > before) & (totals >= after))
    best = keys[peaks[np.argsort(-totals[peaks], kind="stable")]]
    return Places(best >> 32, (best & 0xFFFFFFFF) - frames)


def ranked(scores: TrackScores) -> list[int]:
    """Return the tracks by their scores, each at its best slope, highest first."""
    return scores.tracks[np.argsort(-scores.scores.max(axis=0), kind="stable")].tolist()


def _odd_stride(frames: int, shingles: int) -> int:
    """Return a stride that gives about this many. An odd one meets a reference's at every phase."""
    return frames // shingles // 2 * 2 + 1


@kernel
def _bin_totals(
    bins: Integers, weights: Weights, bounds: Integers, spill: float, size: int
) -> Weights:
    """Fill one histogram for each row of bins and each track's run of votes, and read it back."""
    totals, histogram = np.empty(bins.shape), np.zeros(size)
    for row in range(len(bins)):
        for track in range(len(bounds) - 1):
            votes = range(bounds[track], bounds[track + 1])
            for vote in votes:
                histogram[bins[row, vote] + 1] += weights[vote]
            for vote in votes:
                at = bins[row, vote] + 1
                totals[row, vote] = histogram[at] + spill * (histogram[at - 1] + histogram[at + 1])
            for vote in votes:
                histogram[bins[row, vote] + 1] = 0
    return totals
