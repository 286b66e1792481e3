"""Cohort score normalisation (z-norm): what a block of the query gets from unrelated music.

A block of drums is similar to most music, and one of noise to none. So each block's similarities
are put in standard deviations from its mean over a *cohort* of other tracks.
"""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rerank.config.scoring import NormalizationConfig
from rerank.profiles import bands
from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import broadcast, load, store
from rerank.scoring.similarity import BLOCK_FRAMES, HALF_HOP_S, QueryBlocks

COHORT_TRACKS, _PASSAGES_PER_TRACK, _PASSAGE_FRAMES = 16, 8, 16
_MIN_SD = 100  # in the units of `similarity`: a block that varies less is silent
_LANES = 16
_MAX_NATS = 30  # so that odds stay finite


class Moments(NamedTuple):
    """Each block's mean and standard deviation, in the units of `similarity`."""

    mean: Floats
    sd: Floats


@dataclass(frozen=True)
class NormalizedQuery:
    """A query's blocks at one pitch, with their moments on the cohort.

    Landmarks have no cohort, since they are in nats already.
    """

    blocks: QueryBlocks
    cohort: Moments | None


def cohort_of(profiles: Iterable[Profile | None]) -> Profile | None:
    """Return short passages from all over these band profiles, end to end; None if there are none.

    The order of the profiles does not matter. Transposed copies make up for too few.
    """
    tracks = [each for each in profiles if each and each.is_dense]
    if not tracks:
        return None
    tracks.sort(key=lambda track: (zlib.crc32(track.peaks[:4096].tobytes()), track.frames))
    parts = []
    for slot in range(COHORT_TRACKS):
        lap, number = divmod(slot, len(tracks))
        track = tracks[number]
        spacing = max(0, track.frames - _PASSAGE_FRAMES) / _PASSAGES_PER_TRACK
        starts = (np.arange(_PASSAGES_PER_TRACK) + (slot + 0.5) / COHORT_TRACKS) * spacing
        part = track.taken((starts.astype(int)[:, None] + np.arange(_PASSAGE_FRAMES)).ravel())
        parts.append(_transposed(part, 2 * lap * (-1) ** lap) if lap else part)
    return Profile.joined(parts)


def chance_level(
    query: NormalizedQuery, sample: Floats, strips: Iterable[Floats], config: NormalizationConfig
) -> Moments:
    """Return the zero and the unit of each block's similarity with one reference.

    `sample` is their (blocks, positions) matrix, or a fair sample of its columns. `strips` yields
    all of it, and is read only for landmarks: a few positions make up most of their mean odds.
    """
    own = Moments(*moments(sample))
    length_share = min(1.0, sample.shape[1] * HALF_HOP_S / config.own_weight_full_s)
    if query.cohort is None:
        unit = np.maximum(query.blocks.scales, own.sd / config.max_landmark_sd_nats)
        log_odds = np.log(_mean_odds(strips, unit) + math.exp(-_MAX_NATS))
        return Moments(config.own_odds_weight * length_share * log_odds * unit, unit)
    weight = config.own_weight * length_share
    mean = weight * own.mean + (1 - weight) * query.cohort.mean
    sd = weight * own.sd + (1 - weight) * query.cohort.sd
    widest = config.max_cosine_sd * BLOCK_FRAMES * bands.TYPICAL_NORM * query.blocks.scales
    return Moments(mean, np.maximum(np.minimum(sd, widest), _MIN_SD))


@kernel
def moments(products: Floats) -> tuple[Floats, Floats]:
    """Return each row's mean and standard deviation, from about a thousand of its columns."""
    means, deviations = np.empty(len(products), np.float32), np.empty(len(products), np.float32)
    step, lanes = 1 + 2 * (products.shape[1] // 2000), np.empty((2, _LANES), np.float32)
    for row in range(len(products)):
        sample = np.ascontiguousarray(products[row, ::step]) if step > 1 else products[row]
        whole, origin = len(sample) - len(sample) % _LANES, sample[0]  # which keeps the sums small
        totals = squares = broadcast(np.float32(0), _LANES)
        for at in range(0, whole, _LANES):
            values = load(sample, at, _LANES) - origin
            totals, squares = totals + values, squares + values * values
        store(lanes, 0, totals)
        store(lanes, _LANES, squares)
        rest = sample[whole:] - origin
        mean = (lanes[0].sum() + rest.sum()) / len(sample)
        square = (lanes[1].sum() + (rest * rest).sum()) / len(sample)
        means[row], deviations[row] = origin + mean, math.sqrt(max(0.0, square - mean**2))
    return means, deviations


def _mean_odds(strips: Iterable[Floats], unit: Floats) -> Floats:
    totals, count = np.zeros_like(unit), 0
    for strip in strips:
        nats = np.minimum(strip[:, ::5] / unit[:, None], _MAX_NATS)
        totals += np.exp(nats).sum(axis=1)
        count += nats.shape[1]
    return totals / np.float32(count)


def _transposed(profile: Profile, by_bands: int) -> Profile:
    moved = profile.peaks.astype(int) + (by_bands << WEIGHT_BITS)
    return replace(profile, peaks=(moved % (BANDS << WEIGHT_BITS)).astype(np.uint16))
