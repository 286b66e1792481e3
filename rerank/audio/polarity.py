"""Find the stretches in which a channel is wired the wrong way round, and would cancel the others.

A channel's usual sign comes from its correlation with the loudest, over all the sound so far. One
item of a show may depart from that. So in each short cell, a channel's evidence is the log of the
mix's energy with that channel turned over its energy as it is, and a cumulative sum (Page's CUSUM
test) decides when to turn it, and from which cell on.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

STRIDE = 61  # the channels are compared on a sample; a prime, so that no test tone hides
_CELL_S = 0.125
# Wide stereo is rarely this far out of phase for long; a miswired channel usually is.
_INVERTED_BELOW = -0.5
# To depart from its usual sign, a channel must make the mix nine times as strong, which a phasey
# bar of music does not. To return to it, any gain will do.
_GAIN_TO_DEPART = math.log(9)
_THRESHOLD_NAT_S = 0.5  # complete cancellation reaches it in a sixth of a second
_FLOOR = 0.01  # of the channels' own energy, so that a cell's evidence is bounded


class Polarity:
    """The signs of a stream's channels, which may change as it goes on."""

    def __init__(self, channels: int, rate_hz: int) -> None:
        self._totals = np.zeros((channels, channels))
        self._usual, self._signs = np.ones(channels), np.ones(channels)
        self._sums = np.zeros(channels)
        self._sample_s = STRIDE / rate_hz

    def spans(self, sparse: NDArray[np.float32]) -> Iterator[tuple[slice, NDArray[np.float64]]]:
        """From every `STRIDE`th frame of the next block, yield its spans of frames and their signs.

        The first channel is always positive, so that stereo keeps the polarity of its left side.
        """
        samples = sparse.astype(np.float64)
        self._follow_usual_signs(samples)
        cells = max(1, min(len(sparse), round(len(sparse) * self._sample_s / _CELL_S)))
        size = len(sparse) // cells
        by_cell = samples[: cells * size].reshape(cells, size, -1)
        products = by_cell.transpose(0, 2, 1) @ by_cell
        start = decided = 0
        while decided < cells and (turn := self._turn(products[decided:], size * self._sample_s)):
            channel, began, found = turn
            if (end := (decided + began) * size * STRIDE) > start:
                yield slice(start, end), self._signs * self._signs[0]
            self._signs[channel] *= -1
            self._sums[:] = 0
            start, decided = end, decided + found + 1
        yield slice(start, None), self._signs * self._signs[0]

    def _follow_usual_signs(self, sparse: NDArray[np.float64]) -> None:
        self._totals += sparse.T @ sparse
        levels = np.sqrt(np.diag(self._totals))
        loudest = levels.argmax()
        is_inverted = self._totals[loudest] < _INVERTED_BELOW * levels * levels[loudest]
        usual = np.where(is_inverted == is_inverted[0], 1.0, -1.0)
        if not np.array_equal(usual, self._usual):
            self._usual, self._signs = usual, usual.copy()
            self._sums[:] = 0

    def _turn(self, products: NDArray[np.float64], cell_s: float) -> tuple[int, int, int] | None:
        """Return a channel to turn, the cell where its evidence began, and the cell of the alarm.

        `products` is (cells, channels, channels). With no alarm, the sums carry over.
        """
        own = np.diagonal(products, axis1=1, axis2=2)
        shares = products @ self._signs * self._signs
        as_it_is = shares.sum(axis=1, keepdims=True)
        turned = as_it_is - 4 * (shares - own)
        floor = _FLOOR * own.sum(axis=1, keepdims=True) + 1e-30
        gains = np.log((turned + floor) / (as_it_is + floor))
        evidence = (gains - _GAIN_TO_DEPART * (self._signs == self._usual)) * cell_s
        walk = self._sums + np.cumsum(evidence, axis=0)
        sums = walk - np.minimum(np.minimum.accumulate(walk), 0)
        alarms = np.flatnonzero(sums.max(axis=1) > _THRESHOLD_NAT_S)
        if not len(alarms):
            self._sums = sums[-1]
            return None
        found = int(alarms[0])
        channel = int(sums[found].argmax())
        began = np.flatnonzero(sums[:found, channel] == 0).max(initial=-1) + 1
        return channel, int(began), found
