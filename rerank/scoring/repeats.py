"""The other places where a reference holds the query: a chorus, or a jingle in a show."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment, half_hops_of, median_lag
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S


def repeats_s(aligner: Aligner, alignment: Alignment) -> tuple[float, ...]:
    """Return how many seconds after the alignment each other place lies, in rising order.

    If the alignment's waveform is verified, it must be so there too.
    """
    if not alignment.profile.has_peaks:
        return ()
    shifts = _shifts(aligner, alignment)
    run, rate = max(alignment.solid_runs, key=len), alignment.rate or 1.0
    if alignment.profile.phases is None or run.offset_s is None or not len(shifts):
        return tuple(sorted((shifts * HALF_HOP_S).tolist()))
    verifier, part = aligner.verifier(rate), half_hops_of(run, rate)
    lags = median_lag(run, rate) + np.array([0, *shifts])
    own, *others = (verifier.verify(alignment.profile, [lag], part) for lag in lags)
    least = own.phases.nats / 2
    offsets_s = (each.offset_s for each in others if each.phases.nats >= least)
    return tuple(sorted(each - run.offset_s for each in offsets_s if each is not None))


def _shifts(aligner: Aligner, alignment: Alignment) -> NDArray[np.int64]:
    """Return the shifts of the whole path, in positions, at which it fits nearly as well."""
    config, profile = aligner.config.ranking, alignment.profile
    matrix = aligner.matrix(profile, alignment.speed.pitch)
    blocks, positions = alignment.solid_path
    # A last block is rounded up, and so may reach beyond a reference that ends with the query.
    tried = range(-BLOCK_STRIDE - positions.min(), matrix.width + BLOCK_STRIDE - positions.max())
    scores = matrix.path_sums(blocks, positions, tried)
    tops = sliding_window_view(np.pad(scores, BLOCK_STRIDE), 2 * BLOCK_STRIDE + 1).max(axis=1)
    share = aligner.config.of(profile.kind).repeat_share
    peaks = np.flatnonzero((scores == tops) & (scores >= share * tops[-tried.start]) & (scores > 0))
    shifts = tried.start + peaks[np.argsort(-scores[peaks], kind="stable")[: config.max_repeats]]
    return shifts[np.abs(shifts) > BLOCK_STRIDE]
