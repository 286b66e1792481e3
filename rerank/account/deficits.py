"""Sound that a reference has and a recording lacks: an advert's words, or a song's voice.

Presence is not symmetric, and there are three signs of it. None depends on the gain, which a
station's compressor changes from frame to frame.

*Levels.* Talk over a track can only raise a band, so in every band that is all there

    recording's level - reference's level >= the frame's gain.

The coherent part of a band is the track's, whatever else is there. So coherence times the ratio of
the levels is a lower bound on that gain, and a band that lies well under it has a *deficit*. Where
the track is masked, the bound is low, and no band has.

*Peaks.* Under other sound, the reference's peaks keep their phases better than the recording's
peaks, some of which are foreign. If a part of the reference is missing, it is the other way round.

*Loudness.* Under other sound, a band is the more coherent the louder the reference is in it. Where
other words stand for the reference's own, it is coherent only while those pause.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.config.account import AccountConfig
from rerank.profiles import levels, partials, phases
from rerank.profiles.levels import PHASE_BANDS
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats, Spectra, mean_over_bands, mean_over_time

_BANDS = PHASE_BANDS.stop - PHASE_BANDS.start
_QUANTISED_COSINE = 0.9  # the mean cosine between a phase and its two bits
_ERROR = np.sqrt(0.5 * _BANDS / phases.BINS) / _QUANTISED_COSINE  # of one band's coherence
_PEAKS, _LEVEL_FRAMES, _LEVEL_BINS = 16, 21, 61  # as many and as high as the partials in these bins
_TREND_FRAMES, _CORRELATED_FRAMES = 5, 21
_PAUSE_DB = 10  # a frame this far under the loud ones may be a pause in whatever is missing
_MAX_NATS, _TINY = 3.0, 1e-6


def missing_nats(
    heard_db: Floats, equalised: Spectra, profile: Profile, frames: slice, config: AccountConfig
) -> Floats:
    """Return the log odds for a gap in each of these frames of a profile that has levels.

    `heard_db` are the recording's levels there, and `equalised` is as in `Channel`. A frame that is
    whole says little against a gap, since a voice pauses between its words.
    """
    assert profile.levels is not None and profile.phases is not None
    assert profile.partials is not None
    stored_db = levels.stored_db(profile.levels[frames])
    crossed = equalised[:, ::2] * phases.phasors(profile.phases[frames]).conj()
    magnitudes = np.abs(crossed) + np.float32(1e-30)
    cosines = (crossed.real / magnitudes / _QUANTISED_COSINE).astype(np.float32, copy=False)
    coherences = cosines.reshape(len(cosines), _BANDS, -1).mean(axis=2)

    deficit_db = np.sort(deficits_db(heard_db, stored_db, coherences, config))[:, -2:].mean(axis=1)
    loudest_db = stored_db.max(axis=1)
    is_loud = loudest_db >= np.quantile(loudest_db, 0.9) - _PAUSE_DB
    least = -np.interp(coherences.mean(axis=1) * is_loud, (0.3, 0.8), config.intact_nats)
    most = np.interp(coherences.mean(axis=1), config.whole_coherences, (_MAX_NATS, 0))
    by_levels = (config.nats_per_db * (deficit_db - config.deficit_db)).clip(least, most)

    own = _own_peaks_agreement(magnitudes, cosines)
    theirs, count = _partials_agreement(equalised, profile.partials[frames])
    z_scores = (own - theirs) / np.sqrt(0.5 / _PEAKS + 1 / (count + _TINY))
    by_peaks = config.nats_per_asymmetry * (z_scores - config.asymmetry)
    by_peaks = by_peaks.clip(-config.intact_nats[0], _MAX_NATS)

    by_loudness = _loudness_nats(stored_db[:, PHASE_BANDS], coherences, config)
    return (by_levels + by_peaks + by_loudness).astype(np.float32)


def _loudness_nats(stored_db: Floats, coherences: Floats, config: AccountConfig) -> Floats:
    """Return what speaks for a gap in how these (frames, bands) vary together near each frame."""

    def nearby(values: Floats) -> Floats:
        return mean_over_time(values.mean(axis=1, keepdims=True), _CORRELATED_FRAMES)[:, 0]

    loud, coherent = (it - mean_over_time(it, _TREND_FRAMES) for it in (stored_db, coherences))
    swing_db, spread = (np.sqrt(nearby(np.square(it)).clip(_TINY)) for it in (loud, coherent))
    least = np.interp(swing_db, config.swings_db, config.least_correlations)
    shortfall = (least - nearby(loud * coherent) / (swing_db * spread)).clip(0)
    is_masked = coherences.mean(axis=1) < config.masked_coherence
    return (config.nats_per_correlation * shortfall * is_masked).astype(np.float32)


def _own_peaks_agreement(magnitudes: Floats, cosines: Floats) -> Floats:
    """Return for each frame the mean cosine of the recording's highest bins, by their heights."""
    magnitudes = magnitudes * phases.BIN_HZ.astype(np.float32)
    level = mean_over_bands(mean_over_time(magnitudes, _LEVEL_FRAMES), _LEVEL_BINS)
    heights = magnitudes / (level.clip(0) + np.float32(1e-2) * magnitudes.mean())
    weights = heights * (heights >= np.partition(heights, -_PEAKS)[:, -_PEAKS, None])
    return np.vecdot(weights, cosines) / (weights.sum(axis=1) + np.float32(_TINY))


def _partials_agreement(equalised: Spectra, stored: partials.Partials) -> tuple[Floats, Floats]:
    """Return the same for the reference's partials, and how many of those that rests on."""
    bins = (stored >> partials.VALUE_BITS).astype(int) + partials.KEPT.start - phases.SPANNED.start
    values = partials.VALUES[stored % len(partials.VALUES)] * (bins >= 0)
    heard, weights = np.take_along_axis(equalised, bins.clip(0), axis=1), np.abs(values)
    agreement = np.vecdot(values, heard / (np.abs(heard) + np.float32(1e-30))).real
    total = weights.sum(axis=1) + _TINY
    return agreement / total, total**2 / (np.vecdot(weights, weights) + _TINY)


def deficits_db(
    heard_db: Floats, stored_db: Floats, coherences: Floats, config: AccountConfig
) -> NDArray[np.float64]:
    """Return how far each (frames, bands) level lies under the least that the track would give.

    `coherences` are those of the `PHASE_BANDS`. A band that is no main part of its frame has -inf.
    """
    under_db = stored_db.max(axis=1, keepdims=True) - stored_db
    is_known, is_main = under_db < levels.RANGE_DB, under_db < config.main_db
    # Where a level is not known, the ratio is as if the band were masked.
    ratios = np.where(is_known, 10 ** ((heard_db - stored_db).astype(float) / 20), np.inf)
    cleanness = coherences.mean(axis=1, keepdims=True).clip(_TINY) ** 4
    colour = _coherent_colour(ratios[:, PHASE_BANDS], coherences, cleanness)
    gains, bounds = _gains(ratios[:, PHASE_BANDS] / colour, coherences, config.bound_errors)
    # No band is taken to come through better than the best of those whose phases vouch for them.
    colours = np.quantile(
        (ratios / gains[:, None]).clip(max=1),
        config.colour_quantile,
        axis=0,
        weights=cleanness * np.where(is_main, 1, _TINY),
        method="inverted_cdf",
    )
    colours[PHASE_BANDS] = np.minimum(colours[PHASE_BANDS], colour)
    expected = (bounds[:, None] * colours).clip(1e-30)
    return np.where(is_main, 20 * (np.log10(expected) - np.log10(ratios)), -np.inf)


def _coherent_colour(
    ratios: NDArray[np.float64], coherences: Floats, cleanness: Floats
) -> NDArray[np.float64]:
    """Return the channel's gain in each band that has phases, over that of the best."""
    inverses = 1 / ratios
    known = np.count_nonzero(inverses, axis=1, keepdims=True)
    inverses *= known / (inverses.sum(axis=1, keepdims=True) + 1e-30)
    weights = cleanness * inverses
    colour = (weights * coherences).sum(axis=0) / ((weights * inverses).sum(axis=0) + 1e-30)
    is_heard = weights.sum(axis=0) >= 0.1 * cleanness.sum()  # or its gain is mere noise
    return (colour / max(colour[is_heard].max(initial=0), 1e-30)).clip(0.01, 1)


def _gains(
    ratios: NDArray[np.float64], coherences: Floats, errors: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each frame's gain by weighted least squares, and a lower bound on it.

    The bound is by all bands together or by the two best, whichever is higher: a band that lacks
    something understates the gain.
    """
    precisions = (ratios**-2).sum(axis=1) + 1e-60
    gains = (coherences / ratios).sum(axis=1) / precisions
    together = gains - errors * _ERROR / np.sqrt(precisions)
    spreads = _ERROR * np.sqrt(1 - coherences.clip(0, 1) ** 2)
    apart = np.nan_to_num(ratios, posinf=0) * (coherences - errors * spreads)
    # A masked band's coherence is now and then high by chance, and its ratio is huge.
    ceilings = np.sort(ratios)[:, 2]
    return gains.clip(1e-30), np.minimum(np.maximum(together, np.sort(apart)[:, -2]), ceilings)
