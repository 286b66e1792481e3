"""One reference, aligned with one window of the query."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.results import Segment
from rerank.scoring.hits import Hit
from rerank.scoring.paths import Piece
from rerank.scoring.similarity import CELL_S, CELL_STEPS, STEP_S
from rerank.scoring.symbols import Spelling, spell

# What it costs to start a piece in a track of ordinary length: about what chance alone can earn.
JUMP = 12.0
# A piece this much weaker than the others is more likely a resemblance than a part of the track.
_SOLID_SHARE = 0.5
# Pieces that drift by fewer places than this are taken to keep the reference's tempo.
_LEAST_DRIFT = 2.5
_CHANCE_NATS, _PER_NAT, _CHANCE_MOMENTS, _PER_MOMENT = 5.0, 2.5, 2, 4.0
# More than chance earns from profiles. Versions of a track all reach it, so their order decides.
_MOST_SUPPORT = 40.0


class Speed(NamedTuple):
    """The query's frequencies and tempo over the reference's."""

    pitch: float = 1.0
    tempo: float = 1.0


UNCHANGED = Speed()


@dataclass(frozen=True, eq=False)
class Alignment:
    """The `pieces` of a window of `cells` cells. Their gains add up to the evidence.

    `speed` is the one at which the query was read; `tempo` is what the pieces then showed.
    """

    profile: Profile
    speed: Speed
    pieces: list[Piece]
    cells: int
    landmarks: Callable[[], Profile | None] = lambda: None
    """The same track's landmarks, on which it can be compared with one that has no audio."""
    waveform: float | None = None
    """The strength with which the waveform confirms it; None if that could not be tried."""
    hit: Hit | None = None
    """The fingerprinter's hashes, if they agree with it."""

    @cached_property
    def evidence(self) -> float:
        return sum(piece.gain for piece in self.pieces)

    @cached_property
    def support(self) -> float:
        """What the waveform or the hashes add to the evidence in the score."""
        nats = (self.waveform or 0) - _CHANCE_NATS
        moments = (self.hit.moments if self.hit else 0) - _CHANCE_MOMENTS
        return min(max(0, _PER_NAT * nats, _PER_MOMENT * moments), _MOST_SUPPORT)

    @property
    def score(self) -> float:
        return self.evidence + self.support

    @cached_property
    def spelling(self) -> Spelling:
        gains = np.maximum([piece.gain for piece in self.pieces], 1e-3)
        extras = (self.support * gains / gains.sum()).tolist()
        pairs = zip(self.pieces, extras, strict=True)
        return spell([replace(piece, gain=piece.gain + extra) for piece, extra in pairs])

    @cached_property
    def by_cell(self) -> NDArray[np.float64]:
        """The evidence, spread evenly over each piece."""
        gains = np.zeros(self.cells)
        for piece in self.pieces:
            gains[piece.cells] = max(0, piece.gain) / len(piece.places)
        return gains

    @cached_property
    def solid(self) -> list[Piece]:
        """The pieces that are not much weaker, cell for cell, than the bulk of the evidence."""
        gains = np.array([max(1e-3, piece.gain) for piece in self.pieces])
        strengths = (gains + JUMP * (gains < gains.max())) / [len(p.places) for p in self.pieces]
        least = _SOLID_SHARE * (strengths @ gains) / gains.sum()
        return [piece for piece, each in zip(self.pieces, strengths, strict=True) if each >= least]

    @cached_property
    def tempo(self) -> float:
        """The common slope of the solid pieces."""
        spread = rise = 0.0
        for piece in self.solid:
            centred = np.arange(len(piece.places)) - (len(piece.places) - 1) / 2
            spread += float(centred @ centred)
            rise += float(centred @ piece.places)
        drift = rise / spread - CELL_STEPS if spread else 0.0
        is_clear = abs(drift) * (12 * spread) ** (1 / 3) >= _LEAST_DRIFT
        return 1 + drift / CELL_STEPS if is_clear else 1.0

    def segment(self, piece: Piece, window_s: float, *, filled: bool) -> Segment:
        """A piece in seconds, cut to what the window and the reference both hold."""
        step = self.tempo * CELL_STEPS
        start = statistics.median(x - step * cell for cell, x in enumerate(piece.places.tolist()))
        query_s, reference_s = piece.first * CELL_S, (start - 1) * STEP_S
        if piece.offset_s is not None and self.tempo == 1:
            reference_s = query_s + piece.offset_s
        before = max(0.0, -reference_s / self.tempo)
        # Landmarks end with the last peak, where the track may not.
        end_s = self.profile.frames * FRAME_S if self.profile.kind == "bands" else math.inf
        remaining_s = (end_s - reference_s) / self.tempo
        is_last = piece.cells.stop == self.cells
        length = min(window_s - query_s if is_last else len(piece.places) * CELL_S, remaining_s)
        return Segment(
            query_s + before,
            query_s + length,
            reference_s + before * self.tempo,
            reference_s + length * self.tempo,
            filled,
        )
