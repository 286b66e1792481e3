"""One reference, aligned with one query: its runs, and what confirms them."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.protocol import Hit
from rerank.config import Config
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.results import Segment
from rerank.scoring.local_alignment import Run
from rerank.scoring.query import Speed
from rerank.scoring.similarity import BLOCK_S, BLOCK_STRIDE, HALF_HOP_S


@dataclass(frozen=True, eq=False)
class Alignment:
    """The `runs` of a query of `blocks` blocks, in the query's order.

    `speed` is the one at which the query was read, and `tempo` is what the runs then showed.
    """

    profile: Profile
    speed: Speed
    runs: Sequence[Run]
    blocks: int
    config: Config = field(repr=False)
    landmarks: Callable[[], Profile | None] = lambda: None
    """Fetches the track's landmarks, on which it can be compared with one that has no audio."""
    waveform_nats: float | None = None
    """The log-likelihood ratio of the verification; None if that was not tried."""
    rate: float | None = None
    """The ratio by which the query was resampled, if its waveform is verified at one."""
    hit: Hit | None = None
    """The fingerprinter's hashes, if they agree with a run."""

    @cached_property
    def evidence(self) -> float:
        """The score of the runs, which comes from the profile alone."""
        return sum(run.score for run in self.runs)

    @cached_property
    def support(self) -> float:
        """What the waveform or the hashes add to the evidence, whichever adds more."""
        fusion = self.config.fusion
        by_waveform = fusion.score_per_nat * (
            (self.waveform_nats or 0) - fusion.waveform_floor_nats
        )
        by_hashes = fusion.score_per_moment * (self.moments - fusion.hash_floor_moments)
        return min(max(0, by_waveform, by_hashes), fusion.max_support)

    @property
    def score(self) -> float:
        return self.evidence + self.support

    @property
    def moments(self) -> int:
        """At how many moments the fingerprinter's hashes agree with it."""
        return self.hit.moments if self.hit else 0

    @property
    def is_verified(self) -> bool:
        """Whether the query holds the reference's very waveform."""
        return (self.waveform_nats or 0) >= self.config.verification.verified_nats

    @property
    def is_placed(self) -> bool:
        """Whether the waveform also gives the offset of a run, to a sample."""
        return self.is_verified and any(run.offset_s is not None for run in self.runs)

    @property
    def is_confirmed(self) -> bool:
        """Whether the waveform or the hashes bear it out. A profile also fits a lookalike."""
        if self.waveform_nats is not None:
            return self.is_verified
        return self.moments >= self.config.fusion.sure_moments

    @cached_property
    def block_scores(self) -> NDArray[np.float64]:
        """The (blocks,) evidence, spread evenly over each run, and 0 between them."""
        scores = np.zeros(self.blocks)
        for run in self.runs:
            scores[run.first : run.stop] = max(0, run.score) / len(run)
        return scores

    @cached_property
    def solid_runs(self) -> list[Run]:
        """The runs that are not much weaker, block for block, than the bulk of the evidence."""
        config = self.config.alignment
        scores = np.array([max(1e-3, run.score) for run in self.runs])
        # All but the strongest have paid for their start.
        gross = np.where(scores < scores.max(), scores + config.restart_cost, scores)
        densities = gross / [len(run) for run in self.runs]
        least = config.solid_share * (densities @ scores) / scores.sum()
        return [run for run, density in zip(self.runs, densities, strict=True) if density >= least]

    @cached_property
    def solid_path(self) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """The blocks of the solid runs, and their positions."""
        blocks = np.concatenate([run.rows for run in self.solid_runs])
        return blocks, np.concatenate([run.positions for run in self.solid_runs])

    @cached_property
    def tempo(self) -> float:
        """The query's tempo over the reference's, from the waveform or else the solid runs."""
        return self.rate or tempo_of(self.solid_runs, self.config.alignment.min_drift_positions)

    @property
    def pitch_and_tempo(self) -> tuple[float, float]:
        """The query's over the reference's, to as many digits as are known."""
        if self.rate:
            return round(self.rate, 5), round(self.rate, 5)
        return round(self.speed.pitch, 3), round(self.tempo, 3)

    @property
    def strongest_run(self) -> Run:
        return max(self.runs, key=lambda run: run.score)

    def segment(self, run: Run, query_s: float, *, filled: bool) -> Segment:
        """Return a run in seconds, cut to what a query of that length and the reference hold."""
        stride = self.tempo * BLOCK_STRIDE
        first = statistics.median(x - stride * n for n, x in enumerate(run.positions.tolist()))
        start_s, reference_s = run.first * BLOCK_S, (first - 1) * HALF_HOP_S
        is_placed = run.offset_s is not None and bool(self.rate or self.tempo == 1)
        if run.offset_s is not None and is_placed:
            reference_s = run.offset_s + self.tempo * start_s
        before_s = max(0.0, -reference_s / self.tempo)
        # Landmarks end with the last peak, where the track may not.
        end_s = self.profile.frames * FRAME_S if self.profile.is_dense else math.inf
        own_s = query_s - start_s if run.stop == self.blocks else len(run) * BLOCK_S
        length_s = min(own_s, (end_s - reference_s) / self.tempo)
        return Segment(
            start_s + before_s,
            start_s + length_s,
            reference_s + before_s * self.tempo,
            reference_s + length_s * self.tempo,
            filled,
            verified=is_placed and self.profile.is_dense,  # else the hashes placed it
            tempo=self.pitch_and_tempo[1],
        )


def tempo_of(runs: Sequence[Run], min_drift_positions: float) -> float:
    """Return the runs' common least-squares slope as a tempo, or 1 if they drift less than that."""
    spread = rise = 0.0
    for run in runs:
        centred = np.arange(len(run)) - (len(run) - 1) / 2
        spread += float(centred @ centred)
        rise += float(centred @ run.positions)
    drift = rise / spread - BLOCK_STRIDE if spread else 0.0
    # The length of one run with this spread: n centred indices have a sum of squares of n^3 / 12.
    blocks = (12 * spread) ** (1 / 3)
    return 1 + drift / BLOCK_STRIDE if abs(drift) * blocks >= min_drift_positions else 1.0


def centre_s(run: Run) -> tuple[float, float]:
    """Return the middle of a run in the query and in the reference, by its positions.

    At another tempo a block is longer or shorter than what it lies on, and only their middles meet.
    """
    within = (BLOCK_STRIDE - 1) / 2
    half_hops = run.middle * BLOCK_STRIDE + within, float(run.positions.mean()) - 1 + within
    return half_hops[0] * HALF_HOP_S, half_hops[1] * HALF_HOP_S


def lags_of(run: Run) -> NDArray[np.int64]:
    """Return the lag of each of a run's blocks, in half hops."""
    return run.positions - 1 - BLOCK_STRIDE * run.rows


def median_lag(run: Run, rate: float = 1.0) -> int:
    """Return a run's lag, once a resampling of the query by this rate is undone."""
    middles = (run.rows + 0.5) * BLOCK_STRIDE - 0.5
    return round(np.sort(lags_of(run) - (rate - 1) * middles)[len(run) // 2])


def positions_at(lag: int, blocks: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the position of each of these blocks on the diagonal of one lag."""
    return lag + 1 + BLOCK_STRIDE * blocks


def half_hops_of(run: Run, rate: float = 1.0) -> range:
    """Return a run's half hops of the query, once a resampling by this rate is undone."""
    return range(round(run.first * BLOCK_STRIDE * rate), round(run.stop * BLOCK_STRIDE * rate))
