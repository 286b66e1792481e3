"""Non-maximum suppression: which of several tracklets over the same moments aired.

Unrelated tracks may well play at once. But where two references resemble each other, as versions,
repeats and tracks of the same loops do, the audio holds only one.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rerank.follow.spans import Span, length_s
from rerank.monitor.tracklet import Tracklet
from rerank.profiles.spectra import FRAME_S, SECOND_FRAMES, mean_over_time
from rerank.scoring.near_duplicates import Comparison, Relation

_SAME_SHARE = 0.1  # of a track that aired: edges and fades make this much difference


def compete(first: Tracklet, second: Tracklet) -> bool:
    return relation(first, second) > Relation.UNRELATED


def relation(first: Tracklet, second: Tracklet) -> Relation:
    """Return how their references are related, where both are heard."""
    start_s, end_s = max(first.recent_s, second.recent_s), min(first.end_s, second.end_s)
    if not (first.frames and second.frames) or end_s - start_s < first.config.tracker.min_overlap_s:
        return Relation.UNRELATED
    is_mixed = first.profile.kind != second.profile.kind
    one, other = (each.landmarks() if is_mixed else each.profile for each in (first, second))
    if one is None or other is None or not one.has_peaks:  # all but a crossfade competes, then
        shorter_s = min(each.end_s - each.start_s for each in (first, second))
        found = Relation.RELATED if 2 * (end_s - start_s) > shorter_s else Relation.UNRELATED
    else:
        times_s = np.arange(start_s, end_s, FRAME_S)
        excerpts = first.excerpt(times_s, one), second.excerpt(times_s, other)
        found = Comparison(*excerpts, first.config).relation
    return max(found, Relation.RELATED) if first.name == second.name else found


def lead_s(first: Tracklet, second: Tracklet, times_s: NDArray[np.float64] | None = None) -> float:
    """Return by how many seconds of a perfect fit the first is better, or 0 if too few to tell.

    Small differences do not count, or those between two masters would outweigh a changed word.
    """
    config = first.config.tracker
    if times_s is None:
        start_s, end_s = min(first.start_s, second.start_s), max(first.end_s, second.end_s)
        recent_s = (each.recent_s for each in (first, second) if each.recent_s > each.start_s)
        start_s = max(recent_s, default=start_s)
        times_s = np.arange(start_s, end_s, FRAME_S)
    fits = np.column_stack([first.fits(times_s), second.fits(times_s)])
    if first.profile.kind != second.profile.kind:  # their units differ, so only the extents count
        fits = (fits != 0).astype(np.float32)
    fits = np.maximum(mean_over_time(fits, SECOND_FRAMES), 0)
    best, apart = fits.max(axis=1), fits[:, 0] - fits[:, 1]
    usual = float(best.mean()) + 1e-9
    tolerance = config.same_fit_share * np.maximum(best, usual)
    seconds = float((apart - np.clip(apart, -tolerance, tolerance)).sum()) * FRAME_S / usual
    return seconds if abs(seconds) >= config.min_lead_s else 0.0


def is_made_of(whole: Tracklet, rivals: Sequence[Tracklet]) -> bool:
    """Return whether shorter tracks hold all that aired of a longer one, as songs do an album's."""
    parts = [
        each.span
        for each in rivals
        if each.profile.frames < whole.profile.frames
        and each.share > whole.share - _SAME_SHARE
        and relation(whole, each) == Relation.COPIES
        and lead_s(whole, each, np.arange(*each.span.within(whole.span), FRAME_S)) <= 0
    ]
    recent = Span(whole.recent_s, whole.end_s)
    left_s = length_s(recent.without(parts))
    is_several = len({each.name for each in rivals if each.span in parts}) > 1
    return is_several and left_s <= (1 - whole.config.verdict.whole_share) * recent.length_s


def best_of(tracklets: Sequence[Tracklet]) -> Tracklet:
    """Return the best fit.

    Among equals, that is the one of which the greatest share aired, such as an advert and not its
    song, and then the one with most evidence.
    """

    def better(first: Tracklet, second: Tracklet) -> Tracklet:
        ahead = lead_s(first, second) or round(first.share - second.share, 1)
        return first if (ahead or first.evidence - second.evidence) >= 0 else second

    return functools.reduce(better, tracklets)
