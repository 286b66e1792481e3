"""One shard of an index: the codes of some tracks, list by list, searched where they lie on disk.

faiss would have each process read its fast-scan codes into memory of its own. These are mapped, so
a query touches only the lists that it probes, and all processes share them.

A search keeps each neighbour as one *key*: its distance, in the bits above its id. No two keys are
equal, so the nearest are the same however the shingles are split into shards.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.index.quantizer import CODE_BITS, QUERY_BITS, Codes, Quantizer, cosines_of
from rerank.index.shingles import STRIDE, Space, reference_shingles
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import hamming, load, total

Integers: TypeAlias = NDArray[np.int64]

_NUMBER_BITS = 24  # an id is track << 24 | shingle: 16 million tracks, of 72 days each
_ID_BITS = 2 * _NUMBER_BITS
_WORDS = CODE_BITS // 64  # of a code: its low bit plane, and then any high one
_NO_KEY = np.iinfo(np.int64).max


class Neighbours(NamedTuple):
    """Three (shingles, neighbours) arrays, nearest first. Where there is none, the track is -1."""

    cosines: Floats
    tracks: Integers
    frames: Integers


@dataclass(frozen=True)
class Shard:
    """List `k` owns the rows `starts[k]:starts[k + 1]` of the `codes` and of their `ids`."""

    starts: Integers
    ids: Integers
    codes: Codes

    def __post_init__(self) -> None:
        for array in vars(self).values():  # as mapped ones are: numba would compile for each kind
            array.flags.writeable = False

    @classmethod
    def of(
        cls, space: Space, quantizer: Quantizer, profiles: Iterable[tuple[int, Profile]]
    ) -> Self:
        """Encode some tracks, each of which comes with its number."""
        lists, ids = [np.empty(0, np.int16)], [np.empty(0, np.int64)]
        codes = [np.empty((0, _WORDS), np.uint64)]
        for track, profile in profiles:
            count = 0
            for shingles in reference_shingles(profile, space):
                vectors = quantizer.project(shingles, centred=True)
                lists.append(quantizer.assign(vectors))
                codes.append(quantizer.codes(vectors))
                count += len(vectors)
            ids.append((track << _NUMBER_BITS) + np.arange(count))
        return cls.from_rows(len(quantizer.centroids), lists, ids, codes)

    @classmethod
    def merged(cls, shards: Sequence["Shard"]) -> Self:
        """Join shards that have the same quantiser."""
        numbers = np.arange(len(shards[0].starts) - 1, dtype=np.int16)
        lists = [np.repeat(numbers, np.diff(shard.starts)) for shard in shards]
        return cls.from_rows(
            len(numbers), lists, [s.ids for s in shards], [s.codes for s in shards]
        )

    @classmethod
    def from_rows(
        cls, count: int, lists: list[NDArray[np.int16]], ids: list[Integers], codes: list[Codes]
    ) -> Self:
        """Sort batches of rows into `count` inverted lists. `lists` says where each belongs."""
        assigned = np.concatenate(lists)
        order = np.argsort(assigned, kind="stable")
        starts = np.searchsorted(assigned[order], np.arange(count + 1))
        return cls(starts, np.concatenate(ids)[order], np.concatenate(codes)[order])


def nearest_keys(shards: Iterable[Shard], queries: Codes, lists: Integers, count: int) -> Integers:
    """Return the (queries, count) least keys on each query's row of `lists`, in no order."""
    heaps = np.full((len(queries), count), _NO_KEY)
    order = np.argsort(lists, axis=None)  # a list that several probe is fetched once
    probed, askers = lists.ravel()[order], order // lists.shape[1]
    # Each of a query's bit planes meets each of a code's, of which the higher weighs twice.
    words = queries.shape[1] // QUERY_BITS
    planes = np.tile(queries.reshape(-1, words), _WORDS // words).reshape(len(queries), -1)
    weights = 1 + np.arange(_WORDS, dtype=np.uint64) // words
    for shard in shards:
        _scan(shard.starts, shard.ids, shard.codes, planes, weights, probed, askers, heaps)
    return heaps


def neighbours_of(keys: Sequence[Integers], count: int, dimensions: int) -> Neighbours:
    """Return the `count` nearest among several results of `nearest_keys`."""
    least = np.sort(np.hstack(keys), axis=1)[:, :count]
    tracks, shingles = np.divmod(least % (1 << _ID_BITS), 1 << _NUMBER_BITS)
    tracks[least == _NO_KEY] = -1
    return Neighbours(cosines_of(least >> _ID_BITS, dimensions), tracks, shingles * STRIDE)


@kernel
def _scan(
    starts: Integers,
    ids: Integers,
    codes: Codes,
    queries: Codes,
    plane_weights: Codes,
    lists: Integers,
    askers: Integers,
    heaps: Integers,
) -> None:
    """Offer each code on `lists[n]` to the max-heap of the query `askers[n]`."""
    for probe in range(len(lists)):
        query, heap = queries[askers[probe]], heaps[askers[probe]]
        low = load(query, 0, _WORDS)
        middle = load(query, _WORDS, _WORDS)
        high = load(query, 2 * _WORDS, _WORDS)
        weights, worst = load(plane_weights, 0, _WORDS), heap[0] >> _ID_BITS
        for row in range(starts[lists[probe]], starts[lists[probe] + 1]):
            code = load(codes, row * _WORDS, _WORDS)
            differing = hamming(code, low) + 2 * hamming(code, middle) + 4 * hamming(code, high)
            distance = np.int64(total(differing * weights))
            if distance <= worst:
                _replace_top(heap, distance << _ID_BITS | ids[row])
                worst = heap[0] >> _ID_BITS


@kernel
def _replace_top(heap: Integers, key: int) -> None:
    """Put a key in the place of a max-heap's greatest, if it is less."""
    if key >= heap[0]:
        return
    hole, child = 0, 1
    while child < len(heap):
        child += heap[min(child + 1, len(heap) - 1)] > heap[child]
        if heap[child] <= key:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = key
