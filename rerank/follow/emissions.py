"""What each frame says of a reference being heard: (frames, levels) log-likelihood ratios.

They are the emissions of the hidden Markov model in `segmentation`.
"""

import functools

import numpy as np

from rerank.config.account import SegmentationConfig
from rerank.profiles import bands, landmarks
from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, Floats


def profile_nats(
    heard: Floats, profile: Profile, frames: range, config: SegmentationConfig
) -> tuple[Floats, Floats]:
    """Compare a reference's frames with a recording's (shifts, frames, rows) features.

    Return the (shifts, frames) fits and the (shifts, frames, levels) emissions. A fit is a cosine
    for bands, and in nats for landmarks.
    """
    stored = profile.taken(profile.grid.wrapped(np.array(frames, np.int64)))
    compare = _compare_bands if profile.is_dense else _compare_landmarks
    return compare(heard, stored, _mean_frame(profile), config)


def level_count(profile: Profile, config: SegmentationConfig) -> int:
    """Return at how many levels a track with this profile may be heard."""
    levels = config.levels if profile.is_dense else config.landmark_levels
    return len(levels) if profile.has_peaks else 1


def waveform_nats(scores: Floats, config: SegmentationConfig) -> Floats:
    """Return the emissions of the waveform's z-scores."""
    means = np.array(config.waveform_means)
    odds = np.exp(np.minimum(means * (scores[:, None] - means / 2), 2 * config.max_frame_nats))
    nats = np.log(odds @ np.transpose(config.waveform_weights))
    return (nats + config.waveform_slope * (scores - means[-1]).clip(0)[:, None]).astype(np.float32)


def _compare_bands(
    heard: Floats, stored: Profile, mean: Floats, config: SegmentationConfig
) -> tuple[Floats, Floats]:
    """Return (shifts, frames) cosines and (shifts, frames, levels) nats."""
    weights = stored.dense(BANDS)
    strengths = np.minimum(1, 2 * np.linalg.norm(weights, axis=1) / bands.TYPICAL_NORM)
    cosines = np.einsum("sfr,fr->sf", heard, _unit(weights))
    own = cosines - config.chance_share * strengths * (heard @ mean)
    return cosines, np.array([_cosine_nats(each, strengths, config) for each in own])


def _compare_landmarks(
    heard: Floats, stored: Profile, mean: Floats, config: SegmentationConfig
) -> tuple[Floats, Floats]:
    """Return the same, with each frame's nats above those of the track's mean peak for a fit."""
    peaks = np.diff(stored.starts).astype(np.float32)
    fits = np.einsum("sfr,fr->sf", heard, stored.dense(landmarks.ROWS)) - peaks * (heard @ mean)
    return fits, np.array([_landmark_nats(each, peaks, config) for each in fits])


def _unit(weights: Floats) -> Floats:
    return weights / (np.linalg.norm(weights, axis=1, keepdims=True) + np.float32(1))


@functools.lru_cache(maxsize=64)
def _mean_frame(profile: Profile) -> Floats:
    """Return the (rows,) mean of a track's frames, or of its landmarks."""
    if not profile.is_dense:
        counts = np.bincount(profile.peaks >> WEIGHT_BITS, minlength=landmarks.ROWS)
        return (counts / len(profile.peaks)).astype(np.float32)
    some = profile.taken(np.linspace(0, profile.frames - 1, 256).astype(int))
    return _unit(some.dense(BANDS)).mean(axis=0)


def _cosine_nats(cosines: Floats, strengths: Floats, config: SegmentationConfig) -> Floats:
    """Return the emissions of band profiles. A silent frame, of strength 0, says nothing."""
    levels = strengths[:, None] * np.array(config.levels, np.float32)
    nats = config.independence * levels * (cosines[:, None] - levels / 2) / config.cosine_sd**2
    most = config.max_frame_nats
    return (np.clip(nats, -most, most * (1 + levels)) - config.frame_cost_nats).astype(np.float32)


def _landmark_nats(fits: Floats, peaks: Floats, config: SegmentationConfig) -> Floats:
    """Return the emissions of frames with this many peaks, from their gain over the others."""
    gains, thresholds = np.array(config.landmark_levels, np.float32).T
    return gains * (fits[:, None] - peaks[:, None] * thresholds) - config.landmark_frame_cost_nats
