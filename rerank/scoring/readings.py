"""The ways to read a window's similarities with a reference, and what each way costs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.bands import Register
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.scoring.alignment import JUMP, Speed
from rerank.scoring.matrix import Products
from rerank.scoring.paths import Integers, Piece, Prices, best_gain, best_gains, best_path
from rerank.scoring.similarity import CELL_STEPS

# A cell gains `gain * (similarity - bar)`. Bands are in standard deviations: either clear and
# perhaps in fragments, or faint and unbroken. Landmarks are in nats, with the gain at which chance
# earns about as much as it does from bands.
_GAINS_AND_BARS = {
    ("bands", "whole"): [(1.6, 1.2), (1.0, 0.5)],
    ("bands", "treble"): [(0.8, 0.5)],
    ("landmarks", "whole"): [(1.35, 0.0)],
}
# The treble is read in one piece: it has few peaks, of which chance soon builds a patchwork.
_NO_JUMPS = 100_000
_SLIP = 4.0
_STEP_CHANGES = (0, -1, 1)
# Each further way to read the query is another chance for the wrong track.
_CHANGED_PITCH_COST, _CHANGED_TEMPO_COST, _TREBLE_COST = 4.0, 3.0, 2.0
# A longer track offers chance more places, so its jumps cost more: this much for each factor of e.
_LENGTH_COST, _ORDINARY_FRAMES, _SHORTEST_FRAMES = 1.5, 2500, 250


@dataclass(frozen=True)
class Reading:
    """One way for the window to hold a track. `refund` is added to what its best path gains.

    `products` is (cells, columns), and `places` holds each column's place in the reference.
    """

    products: Floats
    places: Integers
    prices: Prices
    refund: float

    def evidence(self) -> float:
        return best_gain(self.products, self.prices) + self.refund

    def path(self) -> list[Piece]:
        """Return the best path's pieces in the query's order, at the reference's places."""
        return [self._placed(piece) for piece in best_path(self.products, self.prices)]

    def columns(self, places: NDArray[np.integer]) -> NDArray[np.int64]:
        """Return the columns of these places, which the reading must have been asked to hold."""
        return np.searchsorted(self.places, places)

    def _placed(self, piece: Piece) -> Piece:
        start = piece.places[0]
        repeats = tuple(
            (int(self.places[start + moved] - self.places[start]), lost)
            for moved, lost in piece.repeats
        )
        return Piece(piece.first, self.places[piece.places], piece.gain, repeats)


@dataclass(frozen=True)
class Readings:
    """For each gain and bar: at one tempo, and a place a cell faster and slower.

    Slips make up the rest.
    """

    _at_the_tempo: Sequence[Reading]

    @classmethod
    def of(
        cls,
        products: Products,
        profile: Profile,
        speed: Speed,
        register: Register,
        *,
        unbroken: bool,
    ) -> Self:
        length = max(profile.frames, _SHORTEST_FRAMES) / _ORDINARY_FRAMES
        jump = JUMP + _LENGTH_COST * math.log(length)
        refund = JUMP - _CHANGED_PITCH_COST * (speed.pitch != 1)
        refund -= _TREBLE_COST * (register == "treble")
        if register == "treble" or unbroken:
            jump, refund = jump + _NO_JUMPS, refund + _NO_JUMPS
        readings = []
        for gain, bar in _GAINS_AND_BARS[profile.kind, register]:
            scale = gain / products.unit
            shift = -scale * products.centre - np.float32(gain * bar)
            prices = Prices(scale, shift, CELL_STEPS * speed.tempo, _SLIP, jump)
            readings.append(Reading(products.values, products.places, prices, refund))
        return cls(readings)

    def __getitem__(self, number: int) -> Reading:
        way, change = divmod(number, len(_STEP_CHANGES))
        own = self._at_the_tempo[way]
        step = own.prices.step + _STEP_CHANGES[change]
        prices = replace(own.prices, step=step)
        return Reading(own.products, own.places, prices, own.refund - _tempo_cost(step))

    def __iter__(self) -> Iterator[Reading]:
        return (self[number] for number in range(len(self._at_the_tempo) * len(_STEP_CHANGES)))

    def best(self) -> tuple[float, int]:
        """The greatest evidence, and the number of the reading that has it."""
        found = []
        for each in self._at_the_tempo:
            steps = [each.prices.step + change for change in _STEP_CHANGES]
            gains = zip(best_gains(each.products, each.prices, steps), steps, strict=True)
            found += [gain + each.refund - _tempo_cost(step) for gain, step in gains]
        return max(found), found.index(max(found))


def _tempo_cost(step: float) -> float:
    return _CHANGED_TEMPO_COST * (step != CELL_STEPS)
