"""The similarity matrix of a query and a reference, in memory that a long reference cannot swell.

A track of up to 25 minutes has its whole matrix computed once. That of a longer one is computed a
passage at a time, and paths are sought in an excerpt: the passages that fit the query best, side
by side. So a query can be laid in at most `_MAX_PASSAGES` distant parts of one recording.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rerank.config.scoring import NormalizationConfig
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.scoring.diagonals import add_path_sums
from rerank.scoring.local_alignment import MAX_STRIDE, Integers
from rerank.scoring.normalization import Moments, NormalizedQuery, chance_level
from rerank.scoring.similarity import BLOCK_FRAMES, similarity

_PASSAGE_FRAMES, _MAX_PASSAGES = 1000, 16
# A long reference's own chance level is taken from this many stretches of this many frames.
_SAMPLES, _SAMPLE_FRAMES = 64, 64
# The columns between two passages lie this many deviations under chance, so no run crosses them.
_BARRIER = 10_000


class Columns(NamedTuple):
    """Some columns of a similarity matrix.

    `values` is (blocks, columns). `positions` holds each column's place in the reference, and never
    falls. `chance` is each block's zero and unit of similarity.
    """

    values: Floats
    positions: Integers
    chance: Moments


class SimilarityMatrix:
    """The (blocks, positions) similarities of a query with one reference."""

    def __init__(
        self, query: NormalizedQuery, reference: Profile, config: NormalizationConfig
    ) -> None:
        self.width = 2 * reference.frames
        self._blocks, self._reference = query.blocks, reference
        self._best_passages: dict[float, list[int]] = {}
        is_long = reference.frames > _MAX_PASSAGES * _PASSAGE_FRAMES
        values = similarity(query.blocks, _sampled(reference) if is_long else reference)
        self._whole = None if is_long else values
        self.chance = chance_level(query, values, (strip for _, strip in self.strips()), config)

    @property
    def kept_bytes(self) -> int:
        return 0 if self._whole is None else self._whole.nbytes

    def strips(self) -> Iterator[tuple[int, Floats]]:
        """Yield the whole matrix from left to right, each strip with its first position."""
        if self._whole is not None:
            yield 0, self._whole
            return
        for first in range(0, self._reference.frames, _PASSAGE_FRAMES):
            yield 2 * first, self._computed(first, first + _PASSAGE_FRAMES)

    def path_sums(
        self, blocks: NDArray[np.int64], positions: NDArray[np.integer], shifts: range
    ) -> Floats:
        """Return the sum of z-scores along a path, for each shift of all its positions."""
        scale, offset = np.reciprocal(self.chance.sd), -self.chance.mean / self.chance.sd
        totals = np.zeros(len(shifts), np.float32)
        starts = positions.astype(np.int64) + shifts.start
        for first, strip in self.strips():
            add_path_sums(strip, scale, offset, blocks, starts - first, totals)
        return totals

    def excerpt(
        self, tempo: float, rate: Callable[[Columns], float], through: ArrayLike = ()
    ) -> Columns:
        """Return the columns in which to seek a path at this tempo.

        `rate` gives a passage's score, and is asked once for each tempo. The positions in
        `through` are among the columns however their passages are rated.
        """
        if self._whole is not None:
            return self._columns(self._whole, 0)
        # Passages overlap by as much as the query can span, so that each run lies whole in one.
        length = _PASSAGE_FRAMES + math.ceil(len(self._blocks) * (BLOCK_FRAMES * tempo + 1))
        if tempo not in self._best_passages:
            firsts = range(0, self._reference.frames, _PASSAGE_FRAMES)
            rated = sorted(firsts, key=lambda at: -rate(self._passage(at, at + length)))
            self._best_passages[tempo] = rated[:_MAX_PASSAGES]
        frames = np.asarray(through, int).clip(0, self.width - 1) // 2
        wanted = {*self._best_passages[tempo], *(frames - frames % _PASSAGE_FRAMES).tolist()}
        return self._joined([self._passage(*span) for span in _merged(sorted(wanted), length)])

    def _computed(self, first: int, stop: int) -> Floats:
        """Compute the columns of these frames, as far as the reference has them."""
        stop = min(stop, self._reference.frames)
        # A block that starts in the last frame also meets the next few.
        passage = self._reference.taken(np.arange(first, stop + BLOCK_FRAMES - 1))
        return np.ascontiguousarray(similarity(self._blocks, passage)[:, : 2 * (stop - first)])

    def _passage(self, first: int, stop: int) -> Columns:
        return self._columns(self._computed(first, stop), 2 * first)

    def _columns(self, values: Floats, first_position: int) -> Columns:
        positions = np.arange(first_position, first_position + values.shape[1], dtype=np.int32)
        return Columns(values, positions, self.chance)

    def _joined(self, passages: list[Columns]) -> Columns:
        """Set passages side by side, each followed by a barrier that is too wide to step over."""
        barrier = np.tile((self.chance.mean - _BARRIER * self.chance.sd)[:, None], MAX_STRIDE)
        values = [each for passage in passages for each in (passage.values, barrier)]
        positions = [np.pad(passage.positions, (0, MAX_STRIDE), "edge") for passage in passages]
        return Columns(np.hstack(values), np.hstack(positions), self.chance)


def _sampled(reference: Profile) -> Profile:
    """Return stretches from all over the reference, end to end."""
    firsts = np.linspace(0, reference.frames - _SAMPLE_FRAMES, _SAMPLES).astype(int)
    return reference.taken((firsts[:, None] + np.arange(_SAMPLE_FRAMES)).ravel())


def _merged(firsts: list[int], length: int) -> list[tuple[int, int]]:
    """Return the (first, stop) spans that passages of this length cover. `firsts` ascend."""
    spans: list[tuple[int, int]] = []
    for first in firsts:
        start = spans.pop()[0] if spans and first <= spans[-1][1] else first
        spans.append((start, first + length))
    return spans
