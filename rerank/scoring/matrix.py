"""The similarity matrix of a window and a reference, in memory that a long reference cannot swell.

A track of up to 25 minutes has its whole matrix computed once. That of a longer one is computed a
passage at a time, and paths are sought in an excerpt: the passages that fit the window best, side
by side. So a window can be laid in at most `_MOST_PASSAGES` distant parts of one recording.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.scoring import chance
from rerank.scoring.paths import LONGEST_STEP, Integers
from rerank.scoring.similarity import CELL_FRAMES, similarity

_PASSAGE_FRAMES, _MOST_PASSAGES = 1000, 16
# A long reference's own chance level is taken from this many stretches of this many frames.
_SAMPLES, _SAMPLE_FRAMES = 64, 64
# The columns between two passages lie this many units under chance, so no piece runs across them.
_BARRIER = 10_000


class Products(NamedTuple):
    """Columns of a similarity matrix.

    `values` is (cells, columns). `places` holds each column's place in the reference, and never
    falls. `centre` and `unit` are each cell's zero and unit of similarity.
    """

    values: Floats
    places: Integers
    centre: Floats
    unit: Floats


class SimilarityMatrix:
    """The (cells, places) similarities of one view of a window with one reference."""

    def __init__(self, view: chance.View, reference: Profile) -> None:
        self.width = 2 * reference.frames
        self._cells, self._reference = view.cells, reference
        self._best_passages: dict[float, list[int]] = {}
        is_long = reference.frames > _MOST_PASSAGES * _PASSAGE_FRAMES
        values = similarity(view.cells, _sampled(reference) if is_long else reference)
        self._whole = None if is_long else values
        strips = (strip for _, strip in self.strips())
        self.centre, self.unit = chance.standard(view, values, strips)

    @property
    def kept_bytes(self) -> int:
        return 0 if self._whole is None else self._whole.nbytes

    def strips(self) -> Iterator[tuple[int, Floats]]:
        """Yield the whole matrix from left to right, each strip with its first place."""
        if self._whole is not None:
            yield 0, self._whole
            return
        for first in range(0, self._reference.frames, _PASSAGE_FRAMES):
            yield 2 * first, self._columns(first, first + _PASSAGE_FRAMES)

    def excerpt(
        self, tempo: float, evidence: Callable[[Products], float], through: ArrayLike = ()
    ) -> Products:
        """Return the columns in which to seek a path at this tempo.

        `evidence` rates a passage, and is asked once for each tempo. The places in `through` are
        among the columns however their passages are rated.
        """
        if self._whole is not None:
            return self._as_products(self._whole, 0)
        # Passages overlap by as much as the window can span, so that each piece lies whole in one.
        length = _PASSAGE_FRAMES + math.ceil(self._cells.count * (CELL_FRAMES * tempo + 1))
        if tempo not in self._best_passages:
            firsts = range(0, self._reference.frames, _PASSAGE_FRAMES)
            rated = sorted(firsts, key=lambda at: -evidence(self._passage(at, at + length)))
            self._best_passages[tempo] = rated[:_MOST_PASSAGES]
        frames = np.asarray(through, int).clip(0, self.width - 1) // 2
        wanted = {*self._best_passages[tempo], *(frames - frames % _PASSAGE_FRAMES).tolist()}
        return self._joined([self._passage(*span) for span in _merged(sorted(wanted), length)])

    def _columns(self, first: int, stop: int) -> Floats:
        """Compute the columns of these frames, as far as the reference has them."""
        stop = min(stop, self._reference.frames)
        # A cell that starts in the last frame also meets the next few.
        passage = self._reference.taken(np.arange(first, stop + CELL_FRAMES - 1))
        return np.ascontiguousarray(similarity(self._cells, passage)[:, : 2 * (stop - first)])

    def _passage(self, first: int, stop: int) -> Products:
        return self._as_products(self._columns(first, stop), 2 * first)

    def _as_products(self, values: Floats, first_place: int) -> Products:
        places = np.arange(first_place, first_place + values.shape[1], dtype=np.int32)
        return Products(values, places, self.centre, self.unit)

    def _joined(self, passages: list[Products]) -> Products:
        """Set them side by side, each followed by a barrier that is too wide to step over."""
        barrier = np.tile((self.centre - _BARRIER * self.unit)[:, None], LONGEST_STEP)
        values = [each for passage in passages for each in (passage.values, barrier)]
        places = [np.pad(passage.places, (0, LONGEST_STEP), "edge") for passage in passages]
        return Products(np.hstack(values), np.hstack(places), self.centre, self.unit)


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
