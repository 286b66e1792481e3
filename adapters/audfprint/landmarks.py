"""Audio to hashes: a compiled equivalent of Audfprint's `Analyzer`.

A landmark is a pair of spectral peaks. Its 20-bit hash is the first peak's bin (8 bits), then the
steps to the second in bins (6 bits, signed) and in frames (6 bits). Floating-point operations keep
Audfprint's order, because a different rounding could pick a different peak.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import FOR_REFERENCES, Analysis
from rerank.adapters.audfprint.spectrogram import log_spectrogram
from rerank.errors import AudioError
from rerank.profiles.peaks import HOP
from rerank.runtime.jit import kernel
from rerank.runtime.spool import Spool

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# All of these are fixed by Audfprint.
_BINS = 256
_ONSET_POLE = 0.98
_OPENING_FRAMES = 10
_NEAREST_FRAMES, _FARTHEST_FRAMES, _FARTHEST_BINS = 2, 62, 30


def hashes_of(
    samples: NDArray[np.float32] | Spool, analysis: Analysis = FOR_REFERENCES, *, hop: int = HOP
) -> NDArray[np.int32]:
    """Return Audfprint's distinct rows of (frame, hash), sorted.

    Args:
        samples: Mono audio at the database's sample rate.
        analysis: The settings; by default those of `audfprint new`.
        hop: The samples from one frame to the next.

    >>> hashes_of(np.zeros(11025, np.float32)).shape
    (0, 2)
    """
    if not isinstance(samples, Spool) and (samples.ndim != 1 or not np.isfinite(samples).all()):
        raise AudioError("the samples are not finite mono audio: mix down and remove NaN and inf")
    shifts = analysis.shifts or FOR_REFERENCES.shifts
    firsts = (int(shift / shifts * hop) for shift in range(shifts))
    shifted = (samples.after(at) if isinstance(samples, Spool) else samples[at:] for at in firsts)
    return hashes_of_peaks((_find_peaks(each, analysis, hop) for each in shifted), analysis)


def hashes_of_peaks(peak_lists: Iterable[Integers], analysis: Analysis) -> NDArray[np.int32]:
    """The same from sorted places, frame * 256 + bin: one list for each shift."""
    found = []
    for peaks in peak_lists:
        landmarks = np.empty(len(peaks) * analysis.fanout, np.int64)
        found.append(landmarks[: _pair(peaks, int(analysis.fanout), landmarks)])
    landmarks = np.sort(np.concatenate(found))
    landmarks = landmarks[np.diff(landmarks, prepend=-1) != 0]
    return np.stack([landmarks >> 32, landmarks & 0xFFFFFFFF], axis=1).astype(np.int32)


def _find_peaks(samples: NDArray[np.float32] | Spool, analysis: Analysis, hop: int) -> Integers:
    """The sorted places, frame * 256 + bin, of the peaks that no stronger neighbour masks."""
    decay = 1 - 0.01 * (analysis.density * np.sqrt(hop / 352.8) / 35)
    bump = np.exp(-0.5 * (np.arange(-_BINS, _BINS + 1) / analysis.freq_sd) ** 2)
    filter_state = np.zeros(_BINS)
    all_places, all_heights, frames = [], [], 0
    for block in log_spectrogram(samples, hop) if len(samples) else ():
        _emphasise_onsets(block, filter_state)
        if frames == 0:
            mask = _mask_of(block[:_OPENING_FRAMES].max(axis=0), bump)
        places = np.empty(len(block) * analysis.pks_per_frame, np.int64)
        heights = np.empty(len(places))
        count = _pick_forwards(block, mask, bump, decay, places, heights)
        all_places.append(places[:count] + frames * _BINS)
        all_heights.append(heights[:count].copy())
        frames += len(block)
    if frames == 0:
        return np.empty(0, np.int64)
    places, heights = np.concatenate(all_places), np.concatenate(all_heights)
    _prune_backwards(places, heights, frames, _mask_of(block[-1], bump), bump, decay)
    return np.sort(places[places >= 0])


@kernel
def _mask_of(spectrum: Floats, bump: Floats) -> Floats:
    """The upper envelope of a bump on each local maximum."""
    mask = np.zeros(_BINS)
    for at in range(_BINS):
        height = spectrum[at]
        has_risen = at == 0 or height >= spectrum[at - 1]
        if has_risen and (at == _BINS - 1 or height > spectrum[at + 1]):
            _raise_mask(mask, bump, at, height)
    return mask


@kernel
def _emphasise_onsets(block: Floats, state: Floats) -> None:
    """High-pass each bin along time, in place."""
    for frame in range(len(block)):
        spectrum = block[frame]
        for at in range(_BINS):
            level = spectrum[at]
            spectrum[at] = state[at] + level
            state[at] = _ONSET_POLE * spectrum[at] - level


@kernel
def _pick_forwards(
    block: Floats, mask: Floats, bump: Floats, decay: float, places: Integers, heights: Floats
) -> int:
    """List each frame's highest maxima above the fading mask, highest first; return how many."""
    per_frame = len(places) // len(block)
    count = 0
    for frame in range(len(block)):
        spectrum = block[frame]
        first = count
        for at in range(_BINS):
            height = spectrum[at]
            if (
                height <= mask[at]
                or (at > 0 and height < spectrum[at - 1])
                or (at < _BINS - 1 and height <= spectrum[at + 1])
            ):
                continue
            if count - first < per_frame:
                count += 1
            elif height < heights[count - 1]:
                continue
            slot = count - 1
            while slot > first and heights[slot - 1] <= height:
                places[slot], heights[slot] = places[slot - 1], heights[slot - 1]
                slot -= 1
            places[slot], heights[slot] = frame * _BINS + at, height
        for peak in range(first, count):
            _raise_mask(mask, bump, places[peak] % _BINS, heights[peak])
        for at in range(_BINS):
            mask[at] *= decay
    return count


@kernel
def _prune_backwards(
    places: Integers, heights: Floats, frames: int, mask: Floats, bump: Floats, decay: float
) -> None:
    """Set to -1 the places of peaks that a later one masks or that repeat the previous frame's."""
    first = end = len(places)
    for frame in range(frames - 1, -1, -1):
        end, next_end = first, end
        while first > 0 and places[first - 1] // _BINS == frame:
            first -= 1
        for peak in range(first, end):
            at = places[peak] % _BINS
            if heights[peak] < mask[at]:
                places[peak] = -1
                continue
            _raise_mask(mask, bump, at, heights[peak])
            for later in range(end, next_end):
                if places[later] == places[peak] + _BINS:
                    places[later] = -1
        for at in range(_BINS):
            mask[at] *= decay


@kernel
def _raise_mask(mask: Floats, bump: Floats, centre: int, height: float) -> None:
    centred = bump[_BINS - centre :]
    for at in range(_BINS):
        level = height * centred[at]
        mask[at] = level if level > mask[at] else mask[at]


@kernel
def _pair(peaks: Integers, fanout: int, landmarks: Integers) -> int:
    """Write frame << 32 | hash for each peak and its first few partners; return how many."""
    count = 0
    for anchor in range(len(peaks)):
        frame, at = peaks[anchor] // _BINS, peaks[anchor] % _BINS
        enough = count + fanout
        for partner in range(anchor + 1, len(peaks)):
            frames, bins = peaks[partner] // _BINS - frame, peaks[partner] % _BINS - at
            if count == enough or frames > _FARTHEST_FRAMES:
                break
            if frames >= _NEAREST_FRAMES and -_FARTHEST_BINS <= bins <= _FARTHEST_BINS:
                landmarks[count] = frame << 32 | at << 12 | (bins & 63) << 6 | frames
                count += 1
    return count
