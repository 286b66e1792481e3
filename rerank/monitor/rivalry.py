"""Which of several lines over the same moments aired.

Unrelated tracks may well play at once. But where two references resemble each other, as versions,
repeats and tracks of the same loops do, the audio holds only one, and the other is its echo.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rerank.monitor.lines import Line
from rerank.profiles.spectra import FRAME_S, mean_over_time
from rerank.scoring import likeness
from rerank.scoring.likeness import Kinship
from rerank.scoring.similarity import CELL_FRAMES

_SHORTEST_OVERLAP_S = 0.7
# Two copies fit each second alike, to within this share.
_SAME_FIT, _SECOND_FRAMES = 0.12, 11
_NOTICEABLE = 0.15  # in seconds of a perfect fit


def are_rivals(first: Line, second: Line) -> bool:
    return kinship(first, second) > Kinship.NONE


def kinship(first: Line, second: Line) -> Kinship:
    """Of their references, where both are heard."""
    start_s, end_s = max(first.start_s, second.start_s), min(first.end_s, second.end_s)
    if not (first.frames and second.frames) or end_s - start_s < _SHORTEST_OVERLAP_S:
        return Kinship.NONE
    is_mixed = first.profile.kind != second.profile.kind
    one, other = (each.landmarks() if is_mixed else each.profile for each in (first, second))
    if one is None or other is None or one.kind == "hashes":  # more than a crossfade, then
        shorter_s = min(each.end_s - each.start_s for each in (first, second))
        found = Kinship.KINDRED if 2 * (end_s - start_s) > shorter_s else Kinship.NONE
    else:
        times_s = np.arange(start_s, end_s, FRAME_S)
        times_s = times_s[: len(times_s) // CELL_FRAMES * CELL_FRAMES]
        found = likeness.kinship(first.passage(times_s, one), second.passage(times_s, other))
    return max(found, Kinship.KINDRED) if first.name == second.name else found


def lead(first: Line, second: Line, times_s: NDArray[np.float64] | None = None) -> float:
    """By how many seconds of a perfect fit the first is better; 0 if that is too little to tell.

    Small differences do not count, or those between two masters would outweigh a changed word.
    """
    if times_s is None:
        start_s, end_s = min(first.start_s, second.start_s), max(first.end_s, second.end_s)
        times_s = np.arange(start_s, end_s, FRAME_S)
    fits = np.column_stack([first.fits(times_s), second.fits(times_s)])
    if first.profile.kind != second.profile.kind:
        fits = (fits != 0).astype(np.float32)
    fits = np.maximum(mean_over_time(fits, _SECOND_FRAMES), 0)
    best, apart = fits.max(axis=1), fits[:, 0] - fits[:, 1]
    usual = float(best.mean()) + 1e-9
    clear = np.sign(apart) * np.maximum(np.abs(apart) - _SAME_FIT * np.maximum(best, usual), 0)
    seconds = float(clear.sum()) * FRAME_S / usual
    return seconds if abs(seconds) >= _NOTICEABLE else 0.0


def best_of(lines: Sequence[Line]) -> Line:
    """Of equals, the one that aired most nearly whole: an advert, not the song it is from."""

    def better(first: Line, second: Line) -> Line:
        ahead = lead(first, second) or round(first.share - second.share, 1)
        return first if (ahead or first.evidence() - second.evidence()) >= 0 else second

    return functools.reduce(better, lines)
