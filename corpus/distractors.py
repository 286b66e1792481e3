"""Tracks that fill a database for a test of scale. None is a recording, and none needs decoding.

A distractor is one real track's profile in another key, cut into sections that are each stretched
and perhaps reversed. Whole semitones and whole spectra keep it nearly as hard a rival as real
music: detuned passages, or the bass of one under the treble of another, are easier.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles import bands, partials, peaks, spectra
from rerank.profiles.profile import MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import BAND_HZ, FRAME_S

_SECTION_FRAMES = 108  # 10 s
_SEMITONES = [*range(-6, 0), *range(1, 7)]
_LOG_TEMPO = 0.3
_TICKS = spectra.HOP // peaks.HOP  # Audfprint's frames in one of a profile


def distractor(
    number: int, seconds: float, source: Profile, hashes: NDArray[np.int32], *, backwards: bool
) -> tuple[Profile, NDArray[np.int32]]:
    """A band profile and rows of (Audfprint's frame, hash), from those of a real track."""
    random = np.random.default_rng(number)
    pitch = 2 ** (random.choice(_SEMITONES) / 12)
    section, step = np.divmod(np.arange(max(1, round(seconds / FRAME_S))), _SECTION_FRAMES)
    count = section[-1] + 1
    tempos = np.exp(random.uniform(-_LOG_TEMPO, _LOG_TEMPO, count)) * random.choice([-1, 1], count)
    tempos = -np.abs(tempos) if backwards else tempos
    firsts = random.integers(source.frames, size=count)
    frames = (firsts[section] + tempos[section] * step).astype(int) % source.frames
    rows = _transposed(source.peaks.reshape(source.frames, -1)[frames], pitch)
    phases = None if source.phases is None else source.phases[frames]
    highest = None if source.partials is None else _moved(source.partials[frames], pitch)
    levels = None if source.levels is None else source.levels[frames]
    profile = bands.from_rows(rows, np.ones(int(seconds), np.float32), phases, highest, levels)
    return profile, _hashes(hashes, frames, pitch, tempos[section])


def _transposed(rows: NDArray[np.uint16], pitch: float) -> NDArray[np.uint16]:
    """A peak that leaves the range comes in at its other end."""
    logs = np.log(BAND_HZ / BAND_HZ[0])
    moved = np.abs((logs[:, None] + np.log(pitch)) % logs[-1] - logs).argmin(axis=1)
    return (moved.astype(np.uint16) << WEIGHT_BITS).take(rows >> WEIGHT_BITS) | rows & MAX_WEIGHT


def _moved(rows: partials.Partials, pitch: float) -> partials.Partials:
    """Transpose partials in the same way."""
    first, values = partials.KEPT.start, rows % len(partials.VALUES)
    bins = np.rint(((rows >> partials.VALUE_BITS) + first) * pitch - first) % partials.BINS
    return (bins.astype(int) << partials.VALUE_BITS | values).astype(np.uint16)


def _hashes(
    hashes: NDArray[np.int32], frames: NDArray[np.int64], pitch: float, tempos: NDArray[np.float64]
) -> NDArray[np.int32]:
    """A hash is a peak's bin, and the steps in bins and in time to a second, in 8, 6 and 6 bits."""
    hashes = hashes[np.argsort(hashes[:, 0], kind="stable")]
    firsts, lasts = np.searchsorted(hashes[:, 0] // _TICKS, [frames, frames + 1])
    owners = np.repeat(np.arange(len(frames)), lasts - firsts)
    ticks, values = hashes[(lasts - np.cumsum(lasts - firsts))[owners] + np.arange(len(owners))].T
    bins = np.rint((values >> 12) * pitch).astype(int) & 255
    rises = np.rint((((values >> 6) + 32 & 63) - 32) * pitch * np.sign(tempos[owners])).astype(int)
    gaps = np.clip(np.rint((values & 63) / np.abs(tempos[owners])), 2, 63).astype(int)
    moved = bins << 12 | (rises & 63) << 6 | gaps
    return np.stack([owners * _TICKS + ticks % _TICKS, moved], axis=1).astype(np.int32)
