"""Band energy profiles: sparse for a reference, dense for a query.

Both sides keep what stands out from the neighbouring bands and the neighbouring seconds, so gain
and equalisation drop out, and a note that merely holds counts for less than one that changes.
"""

import itertools
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.profiles import levels, partials, phases
from rerank.profiles.profile import MAX_FRAME_WEIGHT, MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import (
    BAND_BINS,
    BAND_HZ,
    BANDS,
    HOP,
    RATE_HZ,
    WINDOW,
    Floats,
    band_energies,
    mean_over_bands,
    mean_over_time,
    power_of,
    power_spectra,
    short_time_spectra,
)
from rerank.runtime.blocks import blocks

PEAKS_PER_FRAME = 24  # 12 lose queries in rooms; more than 24 only cost time
_NEIGHBOUR_BANDS = 41

# A reference's peak counts only as far as it rises above its frame's mean level: the rest is the
# first to drown. The tilt keeps the bass, which small loudspeakers lose, from setting that level.
_REFERENCE_TILT = (BAND_HZ**0.4).astype(np.float32)
_REFERENCE_FLOOR = 0.5
_LEVEL_FRAMES = 11
_REFERENCE_HELD_FRAMES, _REFERENCE_HELD_SHARE = 21, 0.6
_EVENNESS = 0.75  # 1 would give every frame the same norm, however little stands out in it
TYPICAL_NORM = 48
_FRAMES_AT_ONCE = 8192  # 12 minutes, which bounds memory

# In a query, no peak counts for more than this many nepers: a voice's harmonics would.
_QUERY_CEILING = 2.5
_QUERY_HELD_HALF_HOPS, _QUERY_HELD_SHARE = 21, 0.8
_INDEX_HELD_FRAMES, _INDEX_HELD_SHARE, _HUMP_BANDS, _HUMP_SHARE = 31, 0.7, 9, 0.4
# Wide bands fluctuate less, so they weigh more. A small loudspeaker leaves only the treble of the
# music, and then the bass would add nothing but chance.
FIRST_TREBLE_BAND = int(np.searchsorted(BAND_HZ, 500))
Register: TypeAlias = Literal["whole", "treble"]
REGISTERS: dict[Register, Floats] = {
    "whole": (BAND_BINS**0.25).astype(np.float32),
    "treble": (BAND_BINS**0.5 * (np.arange(BANDS) >= FIRST_TREBLE_BAND)).astype(np.float32),
}
_NOTE_BANDS, _NOTE_FRAMES = 7, 3
_TINY = np.float32(1e-30)


def reference_profile(pieces: Iterable[Floats]) -> Profile:
    """Return the profile of mono audio at `RATE_HZ`, given in consecutive pieces of any size."""
    margin = np.zeros(WINDOW // 2, np.float32)  # so that frames are centred
    padded = itertools.chain([margin], pieces, [margin])
    peaks, energies, signs, highest, coarse = [], [], [], [], []
    for block in blocks(padded, _FRAMES_AT_ONCE * HOP, WINDOW - HOP):
        powers, middles = [], []
        for spectra in short_time_spectra(block, WINDOW, HOP, centred=False):
            powers.append(power_of(spectra))
            signs.append(phases.quantised(spectra))
            coarse.append(levels.quantised(spectra))
            middles.append(spectra[:, partials.KEPT].copy())
        highest.append(partials.strongest(np.concatenate(middles)))
        power = np.concatenate(powers)
        peaks.append(_strongest(band_energies(power) * _REFERENCE_TILT))
        energies.append(power.sum(axis=1))
    loudness = loudness_by_second(np.concatenate(energies))
    extras = np.concatenate(signs), np.concatenate(highest), np.concatenate(coarse)
    return from_rows(np.concatenate(peaks), loudness, *extras)


def spectra_profile(power: Floats, pitch: float) -> Profile:
    """Return the profile of a reference with these power spectra, with a `pitch` undone."""
    peaks = _strongest(band_energies(power, pitch) * _REFERENCE_TILT)
    return from_rows(peaks, np.empty(0, np.float32))


def from_rows(
    peaks: NDArray[np.uint16],
    loudness: Floats,
    signs: NDArray[np.uint8] | None = None,
    highest: partials.Partials | None = None,
    coarse: levels.Levels | None = None,
) -> Profile:
    """Return a profile from its (frames, PEAKS_PER_FRAME) peaks, which is how it is stored."""
    starts = np.arange(len(peaks) + 1, dtype=np.int32) * PEAKS_PER_FRAME
    return Profile("bands", peaks.ravel(), starts, loudness, signs, highest, coarse)


def in_register(profile: Profile, register: Register) -> Profile:
    """Return the peaks of a band profile that a query's features in this register can meet."""
    return profile.thinned(row=FIRST_TREBLE_BAND) if register == "treble" else profile


def query_heights(power: Floats, pitch: float = 1.0) -> Floats:
    """Return the (spectra, BANDS) height of each band over its neighbours, with a `pitch` undone.

    Where noise or a voice is loud, the neighbours are loud too, so the music is read in the bands
    and moments that are left to it.
    """
    energies = np.asfortranarray(band_energies(power, pitch))  # the means run across the bands
    energies += np.float32(1e-4) * energies.mean() + _TINY
    typical = np.exp(mean_over_bands(np.log(energies), _NEIGHBOUR_BANDS))
    return np.minimum(_contrast(energies + typical), _QUERY_CEILING, order="C")


def query_contrasts(heights: Floats, half_hops: int = 1) -> Floats:
    """Return heights that are so many half hops apart, less most of what merely holds."""
    held = mean_over_time(heights, round(_QUERY_HELD_HALF_HOPS / half_hops))
    return heights - _QUERY_HELD_SHARE * held


def index_contrasts(heights: Floats) -> Floats:
    """Return the same for the index, of heights that are a frame apart.

    Shingles are too short to be told apart by their onsets alone. So more of a held note is kept
    than for an alignment, and less of a broad hump such as a vowel's.
    """
    features = heights - _HUMP_SHARE * mean_over_bands(heights, _HUMP_BANDS)
    return features - _INDEX_HELD_SHARE * mean_over_time(features, _INDEX_HELD_FRAMES)


def query_features(contrasts: Floats, register: Register = "whole") -> Floats:
    """Return one register of the contrasts, with every row at unit length."""
    features = contrasts * REGISTERS[register]
    return features / (np.sqrt(np.vecdot(features, features))[:, None] + np.float32(1e-2))


def clarity(heights: Floats) -> float:
    """Return how much of (frames, BANDS) heights is notes, which outlast syllables but do end.

    It is the cosine of frames 0.28 s apart: about 0 for noise, 0.1 for talk and 0.3 for music.
    """
    notes = heights - mean_over_bands(heights, _NOTE_BANDS)
    notes -= notes.mean(axis=0)
    notes /= np.linalg.norm(notes, axis=1, keepdims=True) + np.float32(1e-2)
    alike = np.vdot(notes[_NOTE_FRAMES:], notes[:-_NOTE_FRAMES]) / max(1, len(notes) - _NOTE_FRAMES)
    return float(alike) + 2 / len(notes)  # what taking the mean away costs


def loudness_of(samples: Floats) -> Floats:
    """Return the paper's profile of a query: the root mean square of each whole second."""
    return loudness_by_second(frame_energies(samples))


def frame_energies(samples: Floats) -> Floats:
    """Return the energy of each frame."""
    return power_spectra(samples, WINDOW, HOP).sum(axis=1)


def loudness_by_second(energies: Floats) -> Floats:
    """Return the root of the frames' mean energy in each whole second."""
    seconds = np.arange(len(energies)) * HOP // RATE_HZ
    means = np.bincount(seconds, energies) / np.bincount(seconds)
    return np.sqrt(means[: len(energies) * HOP // RATE_HZ]).astype(np.float32)


def _strongest(energies: Floats) -> NDArray[np.uint16]:
    level = mean_over_time(energies.mean(axis=1, keepdims=True), _LEVEL_FRAMES)
    level = np.maximum(level, 0) + np.float32(1e-3) * energies.mean() + _TINY
    heights = np.maximum(_contrast(energies + _REFERENCE_FLOOR * level), 0)
    heights -= _REFERENCE_HELD_SHARE * mean_over_time(heights, _REFERENCE_HELD_FRAMES)
    bands = np.argpartition(-heights, PEAKS_PER_FRAME, axis=1)[:, :PEAKS_PER_FRAME]
    weights = np.maximum(np.take_along_axis(heights, bands, axis=1), 0)
    norms = np.linalg.norm(weights, axis=1, keepdims=True)
    typical = norms.mean() + np.float32(1e-2)
    weights *= TYPICAL_NORM / typical * (typical / (norms + 0.1 * typical)) ** _EVENNESS
    room = MAX_FRAME_WEIGHT - PEAKS_PER_FRAME // 2  # rounding may add a half to each
    weights *= room / np.maximum(weights.sum(axis=1, keepdims=True), room)
    rounded = np.minimum(np.rint(weights), MAX_WEIGHT).astype(np.uint16)
    return np.sort(bands.astype(np.uint16) << WEIGHT_BITS | rounded, axis=1)


def _contrast(energies: Floats) -> Floats:
    logs = np.log(energies)
    return logs - mean_over_bands(logs, _NEIGHBOUR_BANDS)
