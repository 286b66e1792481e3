"""Validation: whether a profile is of the track that a database holds under that name.

The fingerprinter's peaks must fall on the profile's far better than they do a moment earlier or
later. That needs neither the audio nor the settings that the database was made with, so it serves
for a new file and for a stored profile alike, and a transcoded copy passes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.peaks import Marks
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BAND_HZ, BAND_STEP, BANDS, FRAME_S, mean_over_time

_REACH_FRAMES = 48  # another rip may start up to 4.5 s earlier or later
_FRAMES_AT_ONCE = 4096
_HELD_FRAMES = 11
# In standard deviations, of which an unrelated track earns under 3.5. A true copy earns at least
# half the root of the number of peaks, so no more is asked of a track that has few.
_PROOF, _PROOF_PER_PEAK = 12.0, 0.35
_SHIFT_COST, _FEWEST_PEAKS = 1.5, 20
# A copy may lack a fade-out or a padded end, but not more.
_MISSING_SHARE, _MISSING_S = 0.1, (2.0, 10.0)


@dataclass(frozen=True)
class Fit:
    """The higher the z-score in `weight`, the better the fit.

    A `flaw` can follow a file's name in a message.
    """

    weight: float
    flaw: str | None = None


def fit_of(profile: Profile, marks: Marks, gaps: Sequence[Sequence[float]] | None = ()) -> Fit:
    """Return the better fit of a profile with its `gaps` (start and length) and without them.

    Audfprint and Panako count samples, so their times leave the gaps out. A database that was
    exported from a folder has them in.
    """
    fits = [_fit_of(profile, marks)]
    if gaps:
        starts_s, lengths_s = np.array(gaps).T
        skipped_s = np.concatenate([[0], np.cumsum(lengths_s)])
        counted_s = np.arange(0, profile.frames * FRAME_S - skipped_s[-1], FRAME_S)
        shown_s = (
            counted_s + skipped_s[np.searchsorted(starts_s - skipped_s[:-1], counted_s, "right")]
        )
        fits.append(_fit_of(profile.taken(np.rint(shown_s / FRAME_S).astype(int)), marks))
    return max(fits, key=lambda fit: (fit.flaw is None, fit.weight))


def _fit_of(profile: Profile, marks: Marks) -> Fit:
    """A track with too few peaks to tell by gets the benefit of the doubt."""
    duration_s, end_s = profile.frames * FRAME_S, float(marks.times_s.max(initial=0))
    laps = max(1, math.ceil(duration_s / marks.wrap_s))
    starts_s = np.arange(laps) * min(marks.wrap_s, duration_s)
    inside = (marks.hz < BAND_HZ[-1]) & (marks.times_s < duration_s)
    frames = np.rint(np.add.outer(starts_s, marks.times_s[inside]).ravel() / FRAME_S).astype(int)
    weight = _standard_score(profile, frames, np.tile(marks.hz[inside], laps), marks)
    aliases = max(1.0, BAND_HZ[-1] / marks.fold_hz)
    owed = min(_PROOF, _PROOF_PER_PEAK * math.sqrt(inside.sum() / laps / aliases))
    if weight < owed and inside.sum() >= _FEWEST_PEAKS:
        return Fit(weight, "is not the recording that the database holds")
    if duration_s < end_s - np.clip(_MISSING_SHARE * end_s, *_MISSING_S):
        return Fit(weight, f"ends at {duration_s:.0f} s of a track of {end_s:.0f} s or more")
    return Fit(weight)


def _standard_score(
    profile: Profile, frames: NDArray[np.int64], hz: NDArray[np.float64], marks: Marks
) -> float:
    """Return the z-score of the profile's passing weight under these peaks, at the best shift."""
    distinct, columns = np.unique(np.rint(hz / marks.width_hz * 2), return_inverse=True)
    apart = np.abs(BAND_HZ[:, None] - distinct * marks.width_hz / 2) % marks.fold_hz
    apart = np.minimum(apart, marks.fold_hz - apart)
    reach = 0.7 * np.maximum(marks.width_hz, BAND_STEP * BAND_HZ)
    near = (apart <= reach[:, None]).astype(np.float32)
    shifts = np.arange(2 * _REACH_FRAMES + 1)
    totals, variance = np.zeros(len(shifts)), 1e-9
    for first in range(0, profile.frames, _FRAMES_AT_ONCE):
        last = min(first + _FRAMES_AT_ONCE, profile.frames)
        block = profile.taken(np.arange(first - _REACH_FRAMES, last + _REACH_FRAMES))
        weights = np.sqrt(block.dense(BANDS) @ near)
        weights -= mean_over_time(weights, _HELD_FRAMES)
        own = (frames >= first) & (frames < last)
        under = weights[frames[own, None] - first + shifts, columns[own, None]]
        totals += under.sum(axis=0)
        variance += float(np.square(under).sum()) / len(shifts)
    is_shifted = np.abs(shifts - _REACH_FRAMES) > 1
    return float(np.max(totals / math.sqrt(variance) - _SHIFT_COST * is_shifted))
