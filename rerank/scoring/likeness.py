"""Tell a second copy of a recording from a rival. A copy is no reason to doubt a match."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rerank.profiles import landmarks
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, Floats
from rerank.scoring.alignment import Alignment
from rerank.scoring.similarity import CELL_FRAMES, CELL_STEPS

# A copy earns nearly the same evidence, and a version with a few seconds changed somewhat less.
_LEAST_EVIDENCE = 0.6
# Unrelated tracks stay under 0.45 and 0.3. Landmarks agree less, since a shift changes the peaks.
_LEAST_LIKENESS = {"bands": 0.6, "landmarks": 0.22}
# A remaster is at least this alike in every second. The track around it sways its evidence.
_COPY_LIKENESS, _COPY_CELLS, _COPY_EVIDENCE = 0.6, 3, 0.8
_COPY_MOMENTS = 10


def share_a_recording(first: Alignment, second: Alignment) -> bool:
    """Whether the two references correlate with each other where the query lies on them."""
    if "hashes" in (first.profile.kind, second.profile.kind):
        return _have_the_same_hashes(first, second)
    is_mixed = first.profile.kind != second.profile.kind
    if not is_mixed and second.evidence < _LEAST_EVIDENCE * first.evidence:
        return False
    shared = np.flatnonzero((first.by_cell > 0) & (second.by_cell > 0))
    if len(shared) < 2 or first.by_cell[shared].sum() < _LEAST_EVIDENCE * first.by_cell.sum():
        return False
    profiles = [each.landmarks() if is_mixed else each.profile for each in (first, second)]
    if profiles[0] is None or profiles[1] is None:
        return False
    one, other = _under(first, profiles[0], shared), _under(second, profiles[1], shared)
    likeness = (one * other).sum() / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-9)
    return bool(likeness >= _LEAST_LIKENESS[profiles[0].kind])


def sound_alike_throughout(first: Alignment, second: Alignment) -> bool:
    """Whether no second of the query tells two band profiles apart."""
    if {first.profile.kind, second.profile.kind} != {"bands"}:
        return False
    cells = np.flatnonzero(first.by_cell > 0)
    if second.evidence < _COPY_EVIDENCE * first.evidence or len(cells) < _COPY_CELLS:
        return False
    one, other = (_under(each, each.profile, cells) for each in (first, second))
    norms = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    likeness = (one * other).sum(axis=1) / (norms + 1e-9) * (second.by_cell[cells] > 0)
    return bool(sliding_window_view(likeness, _COPY_CELLS).mean(axis=1).min() >= _COPY_LIKENESS)


def _have_the_same_hashes(first: Alignment, second: Alignment) -> bool:
    one, other = (each.hit.moments if each.hit else 0 for each in (first, second))
    return other >= max(_LEAST_EVIDENCE * one, _COPY_MOMENTS)


def _under(alignment: Alignment, profile: Profile, cells: NDArray[np.int64]) -> Floats:
    """The reference's spectrum under each of these cells, less what they all have in common."""
    places = np.zeros(alignment.cells, int)
    for piece in alignment.pieces:
        places[piece.cells] = piece.places
    frames = places[cells, None] * CELL_FRAMES // CELL_STEPS + np.arange(CELL_FRAMES)
    taken = profile.taken(frames.ravel() % profile.frames)  # landmarks wrap around
    ticks, width = (1, BANDS) if profile.kind == "bands" else (landmarks.TICKS, landmarks.BINS)
    spectra = taken.dense(ticks * width).reshape(len(cells), -1, width).sum(axis=1)
    return spectra - spectra.mean(axis=0)
