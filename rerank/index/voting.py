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
from rerank.index.shingles import query_shingles
from rerank.profiles.spectra import Floats, transposed
from rerank.runtime.jit import kernel
from rerank.runtime.threads import Mapper

Weights = NDArray[np.float64]

_BATCHES = 4  # the same for any number of threads, so that the answer is too


@dataclass(frozen=True)
class Votes:
    """One entry for each neighbour, sorted by the number of its speed and then by its track.

    `frames` is its place in its track, and `ranks` among its shingle's neighbours, from 0.
    `remaining` counts the query's frames from that shingle to the end. So `frames + remaining` is
    where the query would end in the track: an offset that is never negative.
    """

    speeds: Integers
    tracks: Integers
    frames: Integers
    ranks: Integers
    remaining: Integers

    @classmethod
    def of(cls, neighbours: Neighbours, speeds: Integers, remaining: Integers) -> Self:
        """Gather the neighbours of shingles, of which each has a speed and frames remaining."""
        tracks, size = neighbours.tracks, neighbours.tracks.size
        keys = (speeds[:, None] * (tracks.max() + 1) + tracks).ravel() * size + np.arange(size)
        at = rows, ranks = np.divmod(np.sort(keys[tracks.ravel() >= 0]) % size, tracks.shape[1])
        return cls(speeds[rows], tracks[at], neighbours.frames[at], ranks, remaining[rows])

    @cached_property
    def starts(self) -> Integers:
        """The first entry of each track at each speed."""
        return np.flatnonzero(np.diff(self.tracks, prepend=-1) | np.diff(self.speeds, prepend=0))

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
    """The (slopes, entries) `scores` of each track that got any vote, at each speed's number."""

    speeds: Integers
    tracks: Integers
    scores: Weights


def look_up(
    index: Searchable,
    features: Floats,
    probe: Probe,
    speeds: Sequence[tuple[float, float]] = ((1, 1),),
    mapper: Mapper | None = None,
) -> Votes:
    """Return the votes of a query's (frames, rows) features, with each (pitch, tempo) undone."""
    by_tempo = {tempo: query_shingles(features, probe.shingles, tempo) for _, tempo in speeds}
    halves, remaining = zip(*(by_tempo[tempo] for _, tempo in speeds), strict=True)
    moved = [transposed(each, pitch) for each, (pitch, _) in zip(halves, speeds, strict=True)]
    shingles = np.vstack(moved).reshape(-1, 2 * features.shape[1])
    batches = np.array_split(shingles, min(_BATCHES, len(shingles)) if mapper else 1)
    found = (mapper or map)(lambda batch: index.search(batch, probe), batches)
    numbers = np.repeat(np.arange(len(speeds)), list(map(len, remaining)))
    neighbours = Neighbours(*map(np.vstack, zip(*found, strict=True)))
    return Votes.of(neighbours, numbers, np.concatenate(remaining))


def by_all_offsets(
    votes: Votes, config: RetrievalConfig, slopes: Sequence[float] = (1,)
) -> TrackScores:
    """Score each track by the sum of its offsets' squared totals, which suits fragments too."""
    weights = 1 / np.sqrt(1 + votes.ranks)
    _, totals = votes.tally(weights, config.offset_bin_frames, slopes=slopes)
    scores = np.add.reduceat(totals * weights, votes.starts, axis=1)
    return TrackScores(votes.speeds[votes.starts], votes.tracks[votes.starts], scores)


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
