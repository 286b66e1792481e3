"""Sound that a reference has and a recording lacks: an advert's words, or a song's voice.

Presence is not symmetric. Other sound can only raise a band's level, and leaves the part that is
coherent with the reference as strong as it was. Under it, a band is the more coherent the louder
the reference is there, and the reference's peaks keep their phases better than the recording's own.
Where a main layer is missing, each of those turns round.

A room, a small loudspeaker and a compressor blur these *signs* too. So they are measured against
what the channel gives where it fits best, and weighed by a small network that has heard such
channels (`eval/fitting/gaps.py`).
"""

import numpy as np

from rerank import fitted
from rerank.config.account import AccountConfig
from rerank.profiles import levels, partials, phases
from rerank.profiles.levels import PHASE_BANDS
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats, Spectra, mean_over_bands, mean_over_time

# All of these are part of the fitted model.
_QUANTISED_COSINE = 0.9  # the mean cosine between a phase and its two bits
_PEAKS, _LEVEL_BINS = 16, 61  # as many and as high as the partials in these bins
_SYLLABLE_FRAMES, _PHRASE_FRAMES = 5, 21
_MAIN_DB = 20  # a band that is further under its frame's loudest is no main part of the sound
_RANGE_DB, _TINY = 30, 1e-6
_BEST_FIT = 2  # its column


def missing_nats(signs: Floats, config: AccountConfig) -> Floats:
    """Return the log odds that each frame lacks a main layer, from its row of `signs_of`."""
    model = fitted.load("gaps")
    hidden = np.maximum(signs @ model["hidden"].T + model["hidden_bias"], 0)
    costs = np.interp(signs[:, _BEST_FIT], config.channel_fits, config.gap_costs)
    return hidden @ model["output"] + model["output_bias"] - costs.astype(np.float32)


def signs_of(
    heard_db: Floats, equalised: Spectra, cosines: Floats, profile: Profile, frames: slice
) -> Floats:
    """Return (frames, signs) for a profile that has levels, each also as a mean of its neighbours.

    `heard_db` are the recording's levels in these frames, `equalised` is as in `Channel`, and
    `cosines` are the fits of the band profile.
    """
    assert profile.levels is not None and profile.phases is not None
    assert profile.partials is not None
    stored_db = levels.stored_db(profile.levels[frames])
    crossed = equalised[:, ::2] * phases.phasors(profile.phases[frames]).conj()
    magnitudes = np.abs(crossed) + np.float32(1e-30)
    agreements = (crossed.real / magnitudes / _QUANTISED_COSINE).astype(np.float32, copy=False)
    by_band = agreements.reshape(len(crossed), stored_db[:, PHASE_BANDS].shape[1], -1)
    coherences = by_band.mean(axis=2)
    coherence = coherences.mean(axis=1)
    best_fit = float(np.quantile(_around(coherence, _SYLLABLE_FRAMES), 0.9))
    columns = [
        *(coherence, np.sort(coherences)[:, -2:].mean(axis=1), np.full(len(coherence), best_fit)),
        cosines,
        _own_peaks(magnitudes, agreements),
        _partials(equalised, profile.partials[frames]),
        *_of_levels(heard_db, stored_db, coherences, max(best_fit, 0.05)),
        *_of_swings(heard_db[:, PHASE_BANDS], stored_db[:, PHASE_BANDS], coherences),
    ]
    own = np.column_stack(columns).astype(np.float32)
    return np.hstack([own, *(mean_over_time(own, n) for n in (_SYLLABLE_FRAMES, _PHRASE_FRAMES))])


def _of_levels(
    heard_db: Floats, stored_db: Floats, coherences: Floats, best_fit: float
) -> list[Floats]:
    """Return how loud the reference is, and how loud the recording and its coherent part are.

    The last two are relative to the channel's gain in each band, as the coherent frames show it.
    """
    ratios_db, loudest_db = heard_db - stored_db, stored_db.max(axis=1)
    ratios_db -= np.average(ratios_db, axis=0, weights=coherences.mean(axis=1).clip(0.02) ** 4)
    main_db = np.where(stored_db > loudest_db[:, None] - _MAIN_DB, ratios_db, _RANGE_DB)
    phased_db = ratios_db[:, PHASE_BANDS].clip(-_RANGE_DB, _RANGE_DB)
    inverses = 10 ** (-phased_db / 20)
    precisions = np.square(inverses).sum(axis=1)
    carrying_db = stored_db[:, PHASE_BANDS].mean(axis=1)
    return [
        (loudest_db - np.quantile(loudest_db, 0.9)).clip(-_RANGE_DB),
        (carrying_db - _around(carrying_db, _PHRASE_FRAMES)).clip(-_RANGE_DB, _RANGE_DB),
        phased_db.mean(axis=1),
        *(
            np.sort(it)[:, :2].mean(axis=1).clip(-_RANGE_DB, _RANGE_DB)
            for it in (main_db, phased_db)
        ),
        (np.vecdot(coherences, inverses) / precisions / best_fit).clip(-0.5, 2),
        np.log(np.sqrt(precisions) * best_fit),  # how well that least-squares gain is known
    ]


def _of_swings(heard_db: Floats, stored_db: Floats, coherences: Floats) -> list[Floats]:
    """Return how these (frames, bands) vary together, over time and across the bands."""

    def covariance(one: Floats, other: Floats) -> Floats:
        return _around((one * other).mean(axis=1), _PHRASE_FRAMES)

    swings = [it - mean_over_time(it, _SYLLABLE_FRAMES) for it in (stored_db, coherences, heard_db)]
    spreads = [np.sqrt(covariance(each, each).clip(_TINY)) for each in swings]
    pairs = (0, 1), (0, 2), (1, 2)
    shape_db = stored_db - stored_db.mean(axis=0)
    shape_db -= shape_db.mean(axis=1, keepdims=True)
    return [
        spreads[0],
        *(covariance(swings[a], swings[b]) / (spreads[a] * spreads[b]) for a, b in pairs),
        (shape_db * (coherences - coherences.mean(axis=0))).mean(axis=1).clip(-3, 3),
    ]


def _own_peaks(magnitudes: Floats, agreements: Floats) -> Floats:
    """Return for each frame the mean agreement of the recording's highest bins, by height."""
    magnitudes = magnitudes * phases.BIN_HZ.astype(np.float32)
    level = mean_over_bands(mean_over_time(magnitudes, _PHRASE_FRAMES), _LEVEL_BINS)
    heights = magnitudes / (level.clip(0) + np.float32(1e-2) * magnitudes.mean())
    weights = heights * (heights >= np.partition(heights, -_PEAKS)[:, -_PEAKS, None])
    return np.vecdot(weights, agreements) / (weights.sum(axis=1) + np.float32(_TINY))


def _partials(equalised: Spectra, stored: partials.Partials) -> Floats:
    """Return for each frame the mean agreement of the reference's partials, by height."""
    bins = (stored >> partials.VALUE_BITS).astype(int) + partials.KEPT.start - phases.SPANNED.start
    values = partials.VALUES[stored % len(partials.VALUES)] * (bins >= 0)
    heard = np.take_along_axis(equalised, bins.clip(0), axis=1)
    agreement = np.vecdot(values, heard / (np.abs(heard) + np.float32(1e-30))).real
    return agreement / (np.abs(values).sum(axis=1) + _TINY)


def _around(values: Floats, frames: int) -> Floats:
    return mean_over_time(values[:, None], frames)[:, 0]
