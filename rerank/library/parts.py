"""One part of an index: the codes of some tracks, list by list, searched where they lie in a file.

faiss would have each process read its quick codes into memory of its own. These are mapped, so a
query touches only the lists that it probes, and all processes share them.

A *find* is one number, a distance above a patch's place, so that the nearest are simply the least.
No two are equal, and so they are the same however the patches are split into parts.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.library.codebook import REFERENCE_BITS, Codebook, Words, codes_of, likeness_of
from rerank.library.patches import STRIDE, TRACK_SHIFT, patch_blocks
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel, ones

Integers: TypeAlias = NDArray[np.int64]

_NUMBER_BITS = 24  # a place is track << 24 | patch: 16 million tracks, of 72 days each
_PLACE_BITS = 2 * _NUMBER_BITS
_NONE = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Part:
    """List `k` owns the rows `starts[k]:starts[k + 1]` of the `codes` and their `places`."""

    starts: Integers
    places: Integers
    codes: Words

    def __post_init__(self) -> None:
        for array in vars(self).values():  # as mapped ones are: numba would compile for each kind
            array.flags.writeable = False

    @classmethod
    def of(cls, codebook: Codebook, profiles: Iterable[tuple[int, Profile]]) -> Self:
        """Of some tracks, each with its number."""
        homes, places = [np.empty(0, np.int16)], [np.empty(0, np.int64)]
        codes = [np.empty((0, 4 * REFERENCE_BITS), np.uint64)]
        for track, profile in profiles:
            count = 0
            for patches in patch_blocks(profile):
                vectors = codebook.vectors(patches, centred=True)
                homes.append(codebook.homes(vectors))
                codes.append(codes_of(vectors, REFERENCE_BITS))
                count += len(vectors)
            places.append((track << _NUMBER_BITS) + np.arange(count))
        return cls._sorted(len(codebook.centroids), homes, places, codes)

    @classmethod
    def merged(cls, parts: Sequence["Part"]) -> Self:
        lists = np.arange(len(parts[0].starts) - 1, dtype=np.int16)
        homes = [np.repeat(lists, np.diff(part.starts)) for part in parts]
        return cls._sorted(len(lists), homes, [p.places for p in parts], [p.codes for p in parts])

    @classmethod
    def _sorted(
        cls, lists: int, homes: list[NDArray[np.int16]], places: list[Integers], codes: list[Words]
    ) -> Self:
        home = np.concatenate(homes)
        order = np.argsort(home, kind="stable")
        starts = np.searchsorted(home[order], np.arange(lists + 1))
        return cls(starts, np.concatenate(places)[order], np.concatenate(codes)[order])


def finds_in(parts: Iterable[Part], queries: Words, probes: Integers, count: int) -> Integers:
    """(queries, count), in no order: each query's least finds on the lists that it probes."""
    heaps = np.full((len(queries), count), _NONE)
    order = np.argsort(probes, axis=None)  # a list that several probe is fetched once
    lists, askers = probes.ravel()[order], order // probes.shape[1]
    for part in parts:
        _scan(part.starts, part.places, part.codes, queries, lists, askers, heaps)
    return heaps


def nearest_of(finds: Sequence[Integers], count: int) -> tuple[Floats, Integers]:
    """The likeness and the id of the least among several `finds_in`, nearest first; -1 for none."""
    least = np.sort(np.hstack(finds), axis=1)[:, :count]
    tracks, patches = np.divmod(least % (1 << _PLACE_BITS), 1 << _NUMBER_BITS)
    ids = np.where(least == _NONE, -1, tracks << TRACK_SHIFT | patches * STRIDE)
    return likeness_of(least >> _PLACE_BITS), ids


@kernel
def _scan(
    starts: Integers,
    places: Integers,
    codes: Words,
    queries: Words,
    lists: Integers,
    askers: Integers,
    heaps: Integers,
) -> None:
    for probe in range(len(lists)):
        query, heap = queries[askers[probe]], heaps[askers[probe]]
        first, last = starts[lists[probe]], starts[lists[probe] + 1]
        own, worst = codes[first:last], heap[0] >> _PLACE_BITS
        for row in range(len(own)):
            distance = 0
            for word in range(4):
                low, high = own[row, word], own[row, 4 + word]
                one, two, four = query[word], query[4 + word], query[8 + word]
                distance += ones(low ^ one) + 8 * ones(high ^ four)
                distance += 2 * (ones(low ^ two) + ones(high ^ one))
                distance += 4 * (ones(low ^ four) + ones(high ^ two))
            if distance <= worst:
                _offer(heap, distance << _PLACE_BITS | places[first + row])
                worst = heap[0] >> _PLACE_BITS


@kernel
def _offer(heap: Integers, find: int) -> None:
    """Put a find in the place of the greatest, which is on top, if it is less."""
    if find >= heap[0]:
        return
    hole, child = 0, 1
    while child < len(heap):
        child += heap[min(child + 1, len(heap) - 1)] > heap[child]
        if heap[child] <= find:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = find
