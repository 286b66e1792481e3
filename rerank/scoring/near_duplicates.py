"""The comparison of two references, frame by frame: are they copies, related, or strangers?

A query asks it of two candidates where it lies on them, the monitor of two tracklets where they
overlap, and the search for duplicates of two whole tracks.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rerank.config import Config
from rerank.profiles import landmarks
from rerank.profiles.phases import BINS
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, FRAME_S, Floats, mean_over_time
from rerank.scoring.alignment import Alignment
from rerank.scoring.phase_correlation import PhaseCorrelator, Phases
from rerank.scoring.phase_kernels import SIGNS
from rerank.scoring.similarity import BLOCK_FRAMES

_SMOOTHED_FRAMES = 3  # two files' frames may lie half a frame apart
_HELD_FRAMES = 21  # a tone that merely holds for this long says nothing of the recording
CONTEXT_FRAMES = _SMOOTHED_FRAMES // 2 + _HELD_FRAMES // 2  # how far a frame's features reach


class Relation(IntEnum):
    UNRELATED = 0
    RELATED = 1
    """They have loops or stems in common, so either would pass for a faint other."""
    COPIES = 2


class Excerpt(NamedTuple):
    """Some frames of a profile, in any order."""

    profile: Profile
    frames: NDArray[np.int64]

    def features(self) -> Floats:
        """Return (frames, rows) peak weights, smoothed, less their moving mean over 2 s."""
        taken = self.profile.taken(self.frames)
        weights = taken.dense(BANDS) if taken.is_dense else landmarks.by_bin(taken)
        weights = mean_over_time(weights, _SMOOTHED_FRAMES)
        return weights - mean_over_time(weights, _HELD_FRAMES)


@dataclass(frozen=True)
class Comparison:
    """Two excerpts of one kind and one length, frame against frame."""

    first: Excerpt
    second: Excerpt
    config: Config

    @property
    def cosine(self) -> float:
        """The cosine of their features as a whole."""
        product, *energies = self._sums.sum(axis=1)
        return float(product / (np.sqrt(energies[0] * energies[1]) + 1e-9))

    def cosines(self, frames: int) -> Floats:
        """Return for each frame the cosine of this many frames around it."""
        product, *energies = mean_over_time(self._sums.T, frames).T
        return product / (np.sqrt(np.abs(energies[0] * energies[1])) + np.float32(1e-3))

    def weakest_cosine(self, frames: int) -> float:
        """Return the least cosine of any stretch of this many frames."""
        product, *energies = sliding_window_view(self._sums, frames, axis=1).sum(axis=2)
        return float(np.min(product / (np.sqrt(energies[0] * energies[1]) + 1e-9)))

    @property
    def are_copies(self) -> bool:
        return self.cosine >= self.config.of(self.first.profile.kind).copy_cosine

    @property
    def relation(self) -> Relation:
        if self.are_copies:
            return Relation.COPIES
        config = self.config.near_duplicates
        least = self.config.of(self.first.profile.kind).related_cosine
        is_related = self.cosine >= least or self._waveform_nats >= config.related_nats
        return Relation.RELATED if is_related else Relation.UNRELATED

    @cached_property
    def _sums(self) -> Floats:
        """(3, frames): the dot product of each two frames, and the energy of either."""
        one, other = self.first.features(), self.second.features()
        return np.array([np.vecdot(one, other), np.vecdot(one, one), np.vecdot(other, other)])

    @property
    def _waveform_nats(self) -> float:
        """The evidence that they share a waveform, to within a frame either way."""
        (one, here), (other, there) = self.first, self.second
        if one.phases is None or other.phases is None:
            return 0.0
        own = one.phases.take(here, axis=0, mode="clip")
        correlator = PhaseCorrelator.of_phases(own, self.config.verification)
        theirs = other.phases.take(there, axis=0, mode="clip")
        drift = self.config.verification.usual_drift
        return float(correlator.nats(theirs, np.array([-2, 0, 2]), drift).max())


def phase_similarity(one: Phases, other: Phases) -> Floats:
    """Return the peak of each frame's own phase correlation, from 0 to 1, above that of chance.

    Silence, and a pure tone's leakage, correlate just as well a moment later, and so count for 0.
    """
    here, there = (SIGNS[each].reshape(len(each), 2, BINS) for each in (one, other))
    here, there = here[:, 0] + 1j * here[:, 1], there[:, 0] - 1j * there[:, 1]
    now, later = (
        np.abs(np.fft.fft(here * each, 2 * BINS)).max(axis=1) / (2 * BINS)
        for each in (there, np.roll(there, _SMOOTHED_FRAMES, axis=0))
    )
    return now - later


def are_copies(first: Alignment, second: Alignment) -> bool:
    """Return whether the second holds the first's recording, where the query lies on both."""
    config = first.config.near_duplicates
    if not (first.profile.has_peaks and second.profile.has_peaks):
        least = max(config.copy_evidence_share * first.moments, config.copy_hash_moments)
        return second.moments >= least
    are_alike = first.profile.kind == second.profile.kind
    if are_alike and second.evidence < config.copy_evidence_share * first.evidence:
        return False
    shared, scores = _shared_blocks(first, second), first.block_scores
    if len(shared) < 2 or scores[shared].sum() < config.copy_evidence_share * scores.sum():
        return False
    comparison = _compare(first, second, shared)
    return comparison is not None and comparison.are_copies


def are_identical(first: Alignment, second: Alignment) -> bool:
    """Return whether two band profiles are copies in every second that the first explains."""
    config, blocks = first.config.near_duplicates, np.flatnonzero(first.block_scores > 0)
    frames = round(config.identical_window_s / FRAME_S)
    are_dense = first.profile.is_dense and second.profile.is_dense
    if not are_dense or len(blocks) * BLOCK_FRAMES < frames:
        return False
    if second.evidence < config.identical_evidence_share * first.evidence:
        return False
    comparison = _compare(first, second, blocks)
    least = first.config.bands.copy_cosine
    return comparison is not None and comparison.weakest_cosine(frames) >= least


def covers(first: Alignment, second: Alignment) -> bool:
    """Return whether most of the second's evidence lies in blocks where the first has some."""
    scores = second.block_scores
    return bool(2 * scores[first.block_scores > 0].sum() > scores.sum())


def explains(first: Alignment, second: Alignment) -> bool:
    """Return whether the second may owe its evidence to the first, or there is no telling."""
    if not covers(first, second):
        return False
    if first.profile.kind != second.profile.kind or not first.profile.has_peaks:
        return True
    comparison = _compare(first, second, _shared_blocks(first, second))
    return comparison is None or comparison.relation > Relation.UNRELATED


def _shared_blocks(first: Alignment, second: Alignment) -> NDArray[np.int64]:
    return np.flatnonzero((first.block_scores > 0) & (second.block_scores > 0))


def _compare(first: Alignment, second: Alignment, blocks: NDArray[np.int64]) -> Comparison | None:
    """Compare what lies under these blocks. Two kinds are compared by their landmarks."""
    is_mixed = first.profile.kind != second.profile.kind
    one, other = (each.landmarks() if is_mixed else each.profile for each in (first, second))
    if one is None or other is None:
        return None
    return Comparison(_under(first, one, blocks), _under(second, other, blocks), first.config)


def _under(alignment: Alignment, profile: Profile, blocks: NDArray[np.int64]) -> Excerpt:
    """Return the frames under these blocks. A block that no run holds gets empty ones."""
    starts = np.full(alignment.blocks, -BLOCK_FRAMES)
    for run in alignment.runs:
        starts[run.first : run.stop] = profile.grid.wrapped(run.positions // 2)
    return Excerpt(profile, (starts[blocks, None] + np.arange(BLOCK_FRAMES)).ravel())
