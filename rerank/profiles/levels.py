"""A coarse spectrogram: each frame's level in twenty bands, to 3 dB. That makes 0.4 MB an hour.

All else in a profile is free of gain, and says whether a track is there. Levels say how loud each
part of it should be, and so whether a part is missing.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, SECOND_FRAMES, Floats, Spectra, mean_over_time

Levels: TypeAlias = NDArray[np.uint8]
"""(frames, 11): the loudest band's level, and then four bits for how far under it each band is."""

# In bins: thirds of an octave from 54 Hz, eight equal parts of the bins of `phases`, and the rest.
_EDGES = np.array([10, 15, 19, 25, 32, 41, 52, 66, 84, 106, 134, *range(168, 681, 64), 900])
BANDS = len(_EDGES) - 1
PHASE_BANDS = slice(11, 19)
_TILT = (np.sqrt((_EDGES[:-1] + _EDGES[1:]) / 2) / np.diff(_EDGES)).astype(np.float32)
_STEP_DB, _STEPS, _LOWEST_DB = 3, 15, -140
_FIRST_VOICE_BAND = 6  # 280 Hz: a bed's bass would fill the pauses of the voice over it
_PAUSE_ENERGY, _SILENT_ENERGY = 0.1, 1e-3


def measured_db(spectra: Spectra) -> Floats:
    """Return the (frames, BANDS) mean magnitudes of an STFT, tilted so that pink noise is flat."""
    sums = np.add.reduceat(np.abs(spectra[:, : _EDGES[-1]]), _EDGES[:-1], axis=1)
    return 20 * np.log10(np.maximum(sums * _TILT, np.float32(10 ** (_LOWEST_DB / 20))))


def quantised(spectra: Spectra) -> Levels:
    """Return the levels of a reference's STFT, as they are stored."""
    above = measured_db(spectra) - _LOWEST_DB
    loudest = np.rint(above.max(axis=1, keepdims=True)).clip(0, 255)
    steps = np.rint((loudest - above) / _STEP_DB).clip(0, _STEPS).astype(np.uint8)
    return np.hstack([loudest.astype(np.uint8), steps[:, ::2] << 4 | steps[:, 1::2]])


def stored_db(levels: Levels) -> Floats:
    """Return the (frames, BANDS) levels that `measured_db` gave, to within half a step."""
    steps = np.stack([levels[:, 1:] >> 4, levels[:, 1:] & 15], axis=2).reshape(-1, BANDS)
    return _loudest_db(levels)[:, None] - (_STEP_DB * steps).astype(np.float32)


def overall_db(profile: Profile, frames: range) -> Floats:
    """Return how loud these frames of a band profile are. One without levels knows each second."""
    if profile.levels is not None:
        return _loudest_db(profile.levels[frames.start : frames.stop])
    loudness = profile.loudness if len(profile.loudness) else np.ones(1, np.float32)
    seconds = (np.array(frames) * FRAME_S).astype(int)
    return 20 * np.log10(loudness.take(seconds, mode="clip") + np.float32(10 ** (_LOWEST_DB / 20)))


def audible(profile: Profile, silence_db: float) -> NDArray[np.bool_]:
    """Return for each frame whether it is less than `silence_db` under the track's loud parts."""
    overall = overall_db(profile, range(profile.frames))
    return overall > max(float(np.quantile(overall, 0.95)) - silence_db, _LOWEST_DB + 1)


def are_pauses(energies: Floats) -> NDArray[np.bool_]:
    """Return for each frame whether it lies 10 dB under the second around it, which is not silent.

    Their share, the low-energy rate, tells speech from music: it is 0.2 to 0.4 for talk.
    """
    around = mean_over_time(energies[:, None], SECOND_FRAMES)[:, 0]
    return (energies < _PAUSE_ENERGY * around) & (
        around > _SILENT_ENERGY * np.quantile(around, 0.95)
    )


def pauses_of(levels: Levels) -> NDArray[np.bool_]:
    """Return `are_pauses` of a reference."""
    voice_db = stored_db(levels)[:, _FIRST_VOICE_BAND:]
    return are_pauses((10 ** ((voice_db - voice_db.max()) / 10)).sum(axis=1))


def _loudest_db(levels: Levels) -> Floats:
    return levels[:, 0].astype(np.float32) + np.float32(_LOWEST_DB)
