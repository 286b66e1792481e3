"""Tell a second copy of a recording from a rival. A copy is no reason to doubt a match."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rerank.profiles import landmarks
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, Floats
from rerank.scoring.alignment import Alignment
from rerank.scoring.similarity import CELL_FRAMES, CELL_STEPS
from rerank.scoring.verification import common_strength

# A copy earns nearly the same evidence, and a version with a few seconds changed somewhat less.
_LEAST_EVIDENCE = 0.6
# Unrelated tracks stay under 0.45 and 0.3. Landmarks agree less, since a shift changes the peaks.
_LEAST_LIKENESS = {"bands": 0.6, "landmarks": 0.22}
# A remaster is at least this alike in every second. The track around it sways its evidence.
_COPY_LIKENESS, _COPY_CELLS, _COPY_EVIDENCE = 0.6, 3, 0.8
_COPY_MOMENTS = 10
# References this alike have loops or stems in common, so that either would pass for a faint other.
_KINDRED_LIKENESS = {"bands": 0.35, "landmarks": 0.12}
_KINDRED_NATS = 12.0


class Kinship(IntEnum):
    NONE = 0
    KINDRED = 1
    COPIES = 2


class Passage(NamedTuple):
    profile: Profile
    frames: NDArray[np.int64]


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
    return _cosine(one, other) >= _LEAST_LIKENESS[profiles[0].kind]


def covers(first: Alignment, second: Alignment) -> bool:
    """Whether most of the second's evidence lies where the first has some."""
    return bool(2 * second.by_cell[first.by_cell > 0].sum() > second.by_cell.sum())


def echoes(first: Alignment, second: Alignment) -> bool:
    """Whether the second may owe its evidence to the first. So it may, if there is no telling."""
    if not covers(first, second):
        return False
    shared = np.flatnonzero((first.by_cell > 0) & (second.by_cell > 0))
    if first.profile.kind != second.profile.kind or first.profile.kind == "hashes":
        return True
    return kinship(*(Passage(each.profile, _frames(each, shared)) for each in (first, second))) > 0


def kinship(first: Passage, second: Passage) -> Kinship:
    """Of two passages of one kind, and of the same whole number of cells."""
    kind = first.profile.kind
    likeness = _cosine(*(_spectra(each.profile.taken(each.frames)) for each in (first, second)))
    if likeness >= _LEAST_LIKENESS[kind]:
        return Kinship.COPIES
    if first.profile.sketch is None or second.profile.sketch is None:
        return Kinship.KINDRED if likeness >= _KINDRED_LIKENESS[kind] else Kinship.NONE
    one = first.profile.sketch.take(first.frames, axis=0, mode="clip")
    other = second.profile.sketch.take(second.frames, axis=0, mode="clip")
    is_kindred = likeness >= _KINDRED_LIKENESS[kind] or common_strength(one, other) >= _KINDRED_NATS
    return Kinship.KINDRED if is_kindred else Kinship.NONE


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
    return _spectra(profile.taken(_frames(alignment, cells) % profile.frames))  # landmarks wrap


def _frames(alignment: Alignment, cells: NDArray[np.int64]) -> NDArray[np.int64]:
    places = np.zeros(alignment.cells, int)
    for piece in alignment.pieces:
        places[piece.cells] = piece.places
    return (places[cells, None] * CELL_FRAMES // CELL_STEPS + np.arange(CELL_FRAMES)).ravel()


def _spectra(passage: Profile) -> Floats:
    ticks, width = (1, BANDS) if passage.kind == "bands" else (landmarks.TICKS, landmarks.BINS)
    spectra = passage.dense(ticks * width).reshape(-1, CELL_FRAMES * ticks, width).sum(axis=1)
    return spectra - spectra.mean(axis=0)


def _cosine(one: Floats, other: Floats) -> float:
    return float((one * other).sum() / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-9))
