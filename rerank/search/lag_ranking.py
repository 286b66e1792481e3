"""The sweep: which lags, in all of many tracks, are worth a test of the waveform.

It cross-correlates the query with each track's bands and partials, by their heights alone. That is
some hundred times cheaper than the test, and need only put the right lag among the best hundreds.
Partials hear the notes of tonal music, and bands hear drums and the bass.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.index.shard import Integers
from rerank.profiles import partials
from rerank.profiles.partials import PER_FRAME
from rerank.profiles.profile import MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import aligned, astype, broadcast, load, store
from rerank.runtime.threads import in_batches
from rerank.scoring.query import QueryFeatures
from rerank.search.context import Context

Shorts: TypeAlias = NDArray[np.int16]
Peaks: TypeAlias = NDArray[np.uint16]

# The sweep is bound by how fast it reads its table. So a lane of 16 bits holds two features of 8,
# which are taken apart after so few peaks that neither sum can overflow.
_LANES, _GROUP, _MAX_WEIGHT = 64, 4, 6
TILE = 2 * _LANES
MAX_FEATURE = np.iinfo(np.int8).max // (_GROUP * _MAX_WEIGHT)
_STEPS_PER_SD = 1.25
_PARTIAL_WEIGHTS = partials.WEIGHTS.astype(np.int16)
_BAND_WEIGHTS = np.rint(np.arange(MAX_WEIGHT + 1) / 6).clip(max=_MAX_WEIGHT).astype(np.int16)
_LEAST_Z = 2.0  # a track offers the peaks that stand this far out of its own correlation


class Place(NamedTuple):
    """A track, and a lag at which the query may lie on it."""

    name: str
    lag: int


def by_partials(
    query: QueryFeatures, profiles: Mapping[str, Profile], count: int, context: Context
) -> list[Place]:
    """Return the places where a query fits these profiles' partials best, the best first."""
    tracks = {name: each.partials for name, each in profiles.items() if each.partials is not None}
    return _best_places(
        partials.query_features(query.power), tracks, _PARTIAL_WEIGHTS, count, context
    )


def by_bands(
    query: QueryFeatures, profiles: Mapping[str, Profile], count: int, context: Context
) -> list[Place]:
    """Return the places where a query fits these profiles' bands best, the best first."""
    tracks = {name: each.peaks.reshape(each.frames, PER_FRAME) for name, each in profiles.items()}
    return _best_places(query.band_features(1.0), tracks, _BAND_WEIGHTS, count, context)


def _best_places(
    features: Floats, tracks: Mapping[str, Peaks], weights: Shorts, count: int, context: Context
) -> list[Place]:
    """Rank all tracks' lags by their z-scores. `features` are (half hops, rows) unit vectors."""
    if not tracks:
        return []
    config, names = context.config.retrieval, list(tracks)
    tiles = tiles_of(np.rint(features * (_STEPS_PER_SD * features.shape[1] ** 0.5)))
    found = in_batches(context.map, lambda it: _highest(tiles, it, weights), [*tracks.values()])
    lags, heights, moments = zip(*found, strict=True)
    usual, weight = np.median(moments, axis=0), config.sweep_own_weight
    means, deviations = (weight * np.array(moments) + (1 - weight) * usual).T
    owners = np.repeat(np.arange(len(names)), list(map(len, lags)))
    scores = (np.concatenate(heights) - means[owners]) / (deviations[owners] + 1)
    best = np.argsort(-scores)[:count]
    return [*map(Place, (names[n] for n in owners[best]), np.concatenate(lags)[best].tolist())]


def tiles_of(features: Floats) -> Shorts:
    """Return (half hops, rows) whole numbers as (tiles, rows, lanes), the last half hop first."""
    padded = np.pad(features.clip(-MAX_FEATURE, MAX_FEATURE), ((0, -len(features) % TILE), (0, 0)))
    low, high = padded[::-1].reshape(-1, 2, _LANES, features.shape[1]).transpose(1, 0, 3, 2)
    return aligned(low + 256 * high, np.int16)


@kernel
def correlation(tiles: Shorts, peaks: Peaks, weights: Shorts) -> NDArray[np.int32]:
    """Return the dot product at each lag, from that at which the tiles end on the first frame.

    Each of the (frames, PER_FRAME) `peaks` is a row, above the bits that choose among `weights`.
    """
    totals = np.zeros(2 * len(peaks) + len(tiles) * TILE, np.int32)
    for tile in range(len(tiles)):
        table = tiles[tile]
        for frame in range(len(peaks)):
            both = high = broadcast(np.int16(0), _LANES)
            for first in range(0, PER_FRAME, _GROUP):
                group = broadcast(np.int16(0), _LANES)
                for number in range(_GROUP):
                    peak = peaks[frame, np.uint64(first + number)]
                    features = load(table, (peak >> WEIGHT_BITS) * _LANES, _LANES)
                    group += features * weights[np.uint64(peak & MAX_WEIGHT)]
                both, high = both + group, high + (group + 128 >> 8)
            at, low = 2 * frame + tile * TILE, both - high * 256
            store(totals, at, astype(low, np.int32) + load(totals, at, _LANES))
            store(totals, at + _LANES, astype(high, np.int32) + load(totals, at + _LANES, _LANES))
    return totals


@kernel
def _highest(
    tiles: Shorts, peaks: Peaks, weights: Shorts
) -> tuple[Integers, NDArray[np.int32], tuple[float, float]]:
    """Return the lags and the heights of a correlation's peaks, and its mean and deviation.

    Those two are of a sample of the lags at which the query and the track overlap fully.
    """
    totals, overhang = correlation(tiles, peaks, weights), len(tiles) * TILE
    inside = totals[overhang:-overhang:3] if len(totals) > 3 * overhang else totals[::1]
    mean, sd = float(inside.mean()), float(inside.std())
    found, count, least = np.empty(len(totals), np.int64), 0, int(mean + _LEAST_Z * sd)
    for at in range(1, len(totals) - 1):
        if totals[at] > least and totals[at - 1] <= totals[at] > totals[at + 1]:
            found[count] = at
            count += 1
    return found[:count] + 1 - overhang, totals[found[:count]], (mean, sd)
