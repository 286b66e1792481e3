"""Profiles made from the fingerprinter's own peaks, for references that have no audio.

Audfprint keeps about nine peaks a second, too few to correlate with. So each one is weighed on its
own: a small fitted network turns the query's spectrogram into the log-likelihood ratio that the
recording behind it has a stored peak at that moment and frequency. The ratios simply add up.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from rerank import fitted
from rerank.profiles import peaks, spectra
from rerank.profiles.peaks import PeakTable
from rerank.profiles.profile import WEIGHT_BITS, Grid, Profile
from rerank.profiles.spectra import RATE_HZ, Floats, mean_over_bands, mean_over_time, power_spectra

BINS = peaks.WINDOW // 2
# A frame of a profile spans several of the fingerprinter's. A row is `tick * BINS + bin`.
TICKS = spectra.HOP // peaks.HOP
ROWS = TICKS * BINS
_LARGEST_LOG_RATIO = 5
# The share of peaks that say nothing: those at a splice, or from a later lap of a wrapped track.
_STRAY = 0.15
# Any track in the query's key has peaks on its held notes. So the mean ratio of the second around a
# peak is partly chance, and this power of it is divided out.
_HELD_TICKS, _HELD_POWER = 43, 0.5


def reference_profile(table: PeakTable, track: int) -> Profile | None:
    """Return a track's peaks on the profile's grid, at any sample rate; None if it has none."""
    marks = table.marks(track)
    ticks = np.rint(marks.times_s * (RATE_HZ / peaks.HOP)).astype(np.int64)
    grid, bin_hz = Grid(marks.wrap_s), RATE_HZ / peaks.WINDOW
    if math.isfinite(marks.fold_hz):
        grid, bin_hz = Grid(marks.wrap_s, table.fold_bins, marks.width_hz / bin_hz), marks.width_hz
    bins = np.rint(marks.hz / bin_hz).astype(np.int64)
    frames, ticks = np.divmod(ticks[bins < BINS], TICKS)
    if not len(frames):
        return None
    rows = (ticks * BINS + bins[bins < BINS]) << WEIGHT_BITS | 1
    return replace(Profile.of_counts("landmarks", rows, np.bincount(frames)), grid=grid)


def by_bin(profile: Profile) -> Floats:
    """Return the (frames, BINS) number of peaks, whatever their ticks."""
    return profile.dense(ROWS).reshape(profile.frames, TICKS, BINS).sum(axis=1)


def log_ratios(samples: Floats) -> Floats:
    """Return (ticks, BINS) evidence, in nats, for a reference that has a peak there."""
    model, evidence = fitted.load("landmarks"), cues(samples)
    ratios = np.empty(evidence.shape[1:], np.float32)
    for start in range(0, len(ratios), 16):  # a few ticks at a time stay in the processor's cache
        hidden = model["hidden"] @ evidence[:, start : start + 16].reshape(len(evidence), -1)
        np.maximum(hidden, -model["hidden_bias"][:, None], out=hidden)
        ratios[start : start + 16] = (model["output"] @ hidden).reshape(-1, BINS)
    ratios += model["output"] @ model["hidden_bias"] + model["output_bias"]
    odds: Floats = np.exp(np.minimum(ratios, _LARGEST_LOG_RATIO))
    odds += _STRAY * (1 - odds)
    held = np.maximum(mean_over_time(odds, _HELD_TICKS), 1)
    return np.log(np.maximum(odds / held**_HELD_POWER, _STRAY))


def query_features(ratios: Floats, grid: Grid, pitch: float, spread: float = 0.0) -> Floats:
    """Return (half hops, ROWS) ratios with a `pitch` undone, which may be out by `spread` of it."""
    if pitch != 1 or grid.fold_bins:
        odds = np.pad(np.exp(ratios), ((0, 0), (0, 1)), constant_values=1)  # above the top bin
        ratios = np.log(np.maximum(odds @ _bin_weights(pitch, spread, grid), _STRAY))
    padded = np.pad(ratios, ((0, TICKS), (0, 0)))
    return np.hstack([padded[tick : len(ratios) + tick : TICKS // 2] for tick in range(TICKS)])


def cues(samples: Floats) -> Floats:
    """Return the network's (cues, ticks, BINS) inputs. None depends on the gain."""
    sharp = power_spectra(samples, peaks.WINDOW, peaks.HOP)[:, :BINS]
    fine = power_spectra(samples, 2 * peaks.WINDOW, peaks.HOP)
    fine = 2 * fine[:, :-1:2] + 1.4 * (fine[:, 1::2] + _moved(fine.T, -1).T[:, :-1:2])
    floor = np.float32(1e-6) * sharp.mean() + np.float32(1e-30)
    logs = np.log(sharp + floor)
    level = mean_over_bands(np.log(np.maximum(mean_over_time(sharp, 3), 0) + floor), 41)
    usual_level = mean_over_time(level, 87)
    height = np.log1p(sharp * np.exp(-level))
    tone = np.log1p(fine * np.exp(-level))
    held, usual = mean_over_time(tone, 5), mean_over_time(tone, 87)
    # Audfprint picks the strongest onset of a neighbourhood, so its rivals matter too.
    onset = mean_over_time(logs, 3) - _moved(mean_over_time(logs, 41), -20)
    rivals = mean_over_time(mean_over_bands(np.exp(2 * np.clip(onset, -5, 6)), 41), 21)
    activity = mean_over_time(mean_over_bands(np.square(held - usual), 21), 173)
    return np.stack(
        [
            *(height, mean_over_time(height, 3), tone, held, usual),
            *(_moved(held, -4), _moved(held, 4), _moved(mean_over_time(tone, 15), -14)),
            *(mean_over_bands(tone, 3), mean_over_bands(tone, 9)),
            *(level - usual_level, level - _moved(level, -4), level - mean_over_time(level, 15)),
            *(onset, np.log(np.maximum(rivals, 1e-6)), np.sqrt(np.maximum(activity, 0))),
            usual_level - usual_level.mean(axis=1, keepdims=True),
            np.broadcast_to(np.log(np.arange(BINS, dtype=np.float32) + 4), logs.shape),
        ]
    )


def _moved(values: Floats, rows: int) -> Floats:
    return values[np.clip(np.arange(len(values)) + rows, 0, len(values) - 1)]


@functools.lru_cache(maxsize=64)
def _bin_weights(pitch: float, spread: float, grid: Grid) -> Floats:
    """Return the matrix that gives each stored bin the mean odds of the query's bins near it."""
    pitches = pitch * (1 + spread * np.array([-2 / 3, 0, 2 / 3] if spread else [0]))
    stored = np.arange(round(BINS / grid.bin_width))
    wanted = np.minimum(np.multiply.outer(pitches * grid.bin_width, stored), BINS)
    near = np.maximum(0, 1 - np.abs(np.arange(BINS + 1)[:, None, None] - wanted)).mean(axis=1)
    aliases = (stored[:, None] % (grid.fold_bins or BINS) == np.arange(BINS)).astype(float)
    return (near @ aliases / np.maximum(aliases.sum(axis=0), 1)).astype(np.float32)
