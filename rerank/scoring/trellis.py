"""The set-up of `local_alignment` for a query and a reference.

A trellis is their similarity matrix with the gain, the threshold and the costs of one preset. This
module also chooses the best preset and stride, and finds other places for a path's runs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.config.scoring import AlignmentConfig
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.scoring.diagonals import add_path_sums
from rerank.scoring.local_alignment import (
    Alternative,
    Integers,
    Run,
    Scoring,
    best_path,
    best_scores,
)
from rerank.scoring.matrix import Columns
from rerank.scoring.query import Speed
from rerank.scoring.similarity import BLOCK_STRIDE


@dataclass(frozen=True)
class Trellis:
    """`values` is (blocks, columns), and `positions` holds each column's place in the reference.

    `score_offset` is added to the best path's score: the first run's start pays only for a track's
    extra length, and another pitch has a cost.
    """

    values: Floats
    positions: Integers
    scoring: Scoring
    score_offset: float
    config: AlignmentConfig

    def at_stride(self, stride: float) -> "Trellis":
        return replace(self, scoring=replace(self.scoring, stride=stride))

    def scores(self, strides: Sequence[float]) -> list[float]:
        """Return the best path's score at each of these strides."""
        found = zip(best_scores(self.values, self.scoring, strides), strides, strict=True)
        return [score + self._offset_at(stride) for score, stride in found]

    def path(self) -> list[Run]:
        """Return the best path's runs at the reference's positions, without the offset."""
        runs = best_path(self.values, self.scoring)
        # Only a choice of order can make a second-best position worth taking.
        has_order = len(runs) > 1
        return [
            Run(
                run.first,
                self.positions[run.positions],
                run.score,
                self._alternatives(run) if has_order else (),
            )
            for run in runs
        ]

    def with_offset(self, runs: list[Run]) -> list[Run]:
        """Return the runs of a path, with the score's offset given to the strongest."""
        strongest = max(runs, key=lambda run: run.score)
        offset = self._offset_at(self.scoring.stride)
        return [replace(run, score=run.score + offset) if run is strongest else run for run in runs]

    def columns(self, positions: NDArray[np.integer]) -> NDArray[np.int64]:
        """Return the columns of these positions, which the trellis must have been asked to hold."""
        return np.searchsorted(self.positions, positions)

    def scores_along(self, blocks: NDArray[np.int64], positions: NDArray[np.integer]) -> Floats:
        """Return each of these blocks' score at its position."""
        values = self.values[blocks, self.columns(positions)]
        return values * self.scoring.scale[blocks] + self.scoring.shift[blocks]

    def _offset_at(self, stride: float) -> float:
        return self.score_offset - (0 if stride == BLOCK_STRIDE else self.config.tempo_cost)

    def _alternatives(self, run: Run) -> tuple[Alternative, ...]:
        """Return the best other places for a run, which is given in columns."""
        start, scoring = int(run.positions[0]), self.scoring
        path = run.positions.astype(np.int64) - start
        totals = np.zeros(self.values.shape[1] - path[-1], np.float32)
        add_path_sums(self.values, scoring.scale, scoring.shift, run.rows, path, totals)
        own, taken, found = float(totals[start]), start, []
        for _ in range(self.config.alternatives):
            totals[max(0, taken - BLOCK_STRIDE) : taken + BLOCK_STRIDE] = -np.inf
            taken = int(totals.argmax())
            loss = own - float(totals[taken])
            if loss >= (1 - self.config.alternative_share) * run.score:
                break
            shift = int(self.positions[taken] - self.positions[start])
            found.append(Alternative(shift, max(0.0, loss)))
        return tuple(found)


class Choice(NamedTuple):
    """The preset and the stride that fit best, and the score there."""

    score: float
    preset: int
    stride: float


def trellises_of(
    columns: Columns, profile: Profile, speed: Speed, whole: Config, *, is_single: bool
) -> list[Trellis]:
    """Return one trellis for each preset, at the speed's own stride."""
    config = whole.alignment
    length = max(profile.frames * FRAME_S / config.ordinary_s, 1)
    restart_cost = config.restart_cost + config.length_cost * math.log(length)
    offset = config.restart_cost
    if speed.pitch != 1:
        offset -= config.pitch_cost
    stride, found = BLOCK_STRIDE * speed.tempo, []
    for gain, threshold in whole.of(profile.kind).presets:
        scale = gain / columns.chance.sd
        shift = -scale * columns.chance.mean - np.float32(gain * threshold)
        scoring = Scoring(scale, shift, stride, config.warp_cost, restart_cost, is_single)
        found.append(Trellis(columns.values, columns.positions, scoring, offset, config))
    return found


def best_choice(trellises: Sequence[Trellis]) -> Choice:
    """Try each trellis at its own stride and at those beside it. The first of equals wins."""
    choices = []
    for preset, trellis in enumerate(trellises):
        strides = [trellis.scoring.stride + change for change in trellis.config.stride_changes]
        scores = trellis.scores(strides)
        choices += [Choice(score, preset, at) for score, at in zip(scores, strides, strict=True)]
    return max(choices, key=lambda choice: choice.score)
