"""Which tracks have passages like the query's: a compressed nearest-neighbour search.

Each patch of a query votes for its nearest neighbours among the references' patches, and votes that
agree on an offset reinforce each other.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.library.codebook import QUERY_BITS, Codebook, Projection, codes_of
from rerank.library.faiss_calls import faiss_on_this_thread
from rerank.library.part_files import finds_in_files
from rerank.library.parts import Integers, Part, finds_in, nearest_of
from rerank.library.patches import TRACK_SHIFT, patches_of
from rerank.profiles.spectra import Floats
from rerank.runtime import cluster
from rerank.runtime.jit import kernel
from rerank.runtime.threads import Mapper

_OFFSET_FRAMES = 8
_FEWEST_PROBES = 2
_SHARES = 4
_LEAST_WEIGHT, _BESIDE = 3.0, 0.7  # on a line: of the furthest neighbour, and of one a frame off

Nearest: TypeAlias = tuple[Floats, NDArray[np.int64]]


class Effort(NamedTuple):
    """About this many of the query's `patches` each look for that many `neighbours`.

    Each probes this many `lists`, or fewer if they would hold more than a `budget` of codes.
    """

    patches: int = 64
    neighbours: int = 16
    lists: int = 32
    budget: int = 125_000

    def probes(self, lists: int, codes: int) -> int:
        return min(self.lists, max(_FEWEST_PROBES, round(self.budget * lists / max(1, codes))))


USUAL = Effort()
_DEEP = Effort(patches=200, neighbours=1024, budget=250_000)


class Votes(NamedTuple):
    """The (slopes, tracks) `weights` of those `tracks` that got any."""

    tracks: NDArray[np.int64]
    weights: NDArray[np.float64]


def ranked(all_votes: Sequence[Votes]) -> list[int]:
    """The tracks by the sum of their votes, each at its best slope."""
    tracks, groups = np.unique(np.hstack([v.tracks for v in all_votes]), return_inverse=True)
    totals = np.bincount(groups, np.hstack([v.weights.max(axis=0) for v in all_votes]))
    return tracks[np.argsort(-totals, kind="stable")].tolist()


class Voter(ABC):
    """Patches of tracks, with the ids `track << TRACK_SHIFT | frame`."""

    @abstractmethod
    def nearest(self, patches: Floats, effort: Effort, *, centred: bool = False) -> Nearest:
        """For each patch, the likeness and the id of its neighbours, nearest first; -1 for none.

        A reference's patches have the collection's mean in them, and so are to be `centred`.
        """

    def votes(
        self,
        queries: Sequence[Floats],
        slopes: NDArray[np.float64],
        effort: Effort,
        mapper: Mapper | None = None,
    ) -> list[Votes]:
        """From each query's band features at every frame. Several cost less than each alone.

        A slope is the reference's frames for each of the query's.
        """
        return [_votes(*found, slopes) for found in self._found(queries, effort, mapper)]

    def lines(self, features: Floats, mapper: Mapper | None = None) -> Votes:
        """Each track's strongest offset, to the frame, for a faint query at its own tempo.

        Among millions of patches, few of the true ones are near enough to vote. But many are among
        the nearest thousand, where chance seldom puts several in one line.
        """
        [(found, ranks, frames_left)] = self._found([features], _DEEP, mapper)
        # A held note is near to many of the query's patches, and says little of an offset.
        _, same, counts = np.unique(found, return_inverse=True, return_counts=True)
        weights = (_LEAST_WEIGHT + np.log(_DEEP.neighbours / (1 + ranks))) / np.sqrt(counts[same])
        ends, groups = np.unique(found + frames_left, return_inverse=True)
        own, touches = np.bincount(groups, weights), _BESIDE * (np.diff(ends) == 1)
        totals = own.copy()
        totals[1:] += touches * own[:-1]
        totals[:-1] += touches * own[1:]
        tracks, firsts = np.unique(ends >> TRACK_SHIFT, return_index=True)
        return Votes(tracks, np.maximum.reduceat(totals, firsts)[None])

    def _found(
        self, queries: Sequence[Floats], effort: Effort, mapper: Mapper | None
    ) -> Iterator[tuple[Integers, Integers, Integers]]:
        """Each neighbour's id, its rank, and the query's frames from its patch to the end.

        With a mapper, the patches go in the same shares for any number of threads.
        """
        # An odd stride meets the references' patches at every phase.
        strides = [len(features) // effort.patches | 1 for features in queries]
        patches = list(map(patches_of, queries, strides))
        ends = np.cumsum([len(each) for each in patches])
        shares = np.array_split(np.vstack(patches), min(_SHARES, ends[-1]) if mapper else 1)
        ids = np.vstack([*(mapper or map)(lambda some: self.nearest(some, effort)[1], shares)])
        for features, stride, own in zip(queries, strides, np.split(ids, ends[:-1]), strict=True):
            rows, ranks = np.nonzero(own >= 0)
            yield own[rows, ranks], ranks, len(features) - rows * stride


def _votes(
    found: Integers, ranks: Integers, frames_left: Integers, slopes: NDArray[np.float64]
) -> Votes:
    order = np.argsort(found, kind="stable")
    owners, frames = np.divmod(found[order], 1 << TRACK_SHIFT)
    bounds = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
    ends = (frames + np.outer(slopes, frames_left[order]).astype(int)) // _OFFSET_FRAMES
    weights = _agreement(ends, 1 / np.sqrt(1 + ranks[order]), bounds, ends.max(initial=0) + 1)
    return Votes(owners[bounds[:-1]], weights)


@kernel
def _agreement(
    offsets: Integers, votes: NDArray[np.float64], bounds: Integers, size: int
) -> NDArray[np.float64]:
    """For each row of offsets and each track's run of votes, the sum of each offset's square."""
    weights, totals = np.zeros((len(offsets), max(0, len(bounds) - 1))), np.zeros(size)
    for row in range(len(offsets)):
        for track in range(len(bounds) - 1):
            for at in range(bounds[track], bounds[track + 1]):
                totals[offsets[row, at]] += votes[at]
            for at in range(bounds[track], bounds[track + 1]):
                total = totals[offsets[row, at]]
                weights[row, track] += total * total
                totals[offsets[row, at]] = 0
    return weights


@dataclass(frozen=True)
class Neighbours(Voter):
    """An index in parts. In a cluster's task, their `files` are shared out among the workers."""

    codebook: Codebook
    parts: Sequence[Part]
    files: Sequence[Path] = ()

    def nearest(self, patches: Floats, effort: Effort, *, centred: bool = False) -> Nearest:
        vectors = self.codebook.vectors(patches, centred=centred)
        codes = sum(len(part.codes) for part in self.parts)
        probes = self.codebook.probes(vectors, effort.probes(len(self.codebook.centroids), codes))
        question = codes_of(vectors, QUERY_BITS), probes, effort.neighbours
        if len(self.files) > 1 and cluster.is_in_task():
            finds = cluster.shared_out(functools.partial(finds_in_files, *question), self.files)
        else:
            finds = [finds_in(self.parts, *question)]
        return nearest_of(finds, effort.neighbours)


@dataclass(frozen=True)
class FaissNeighbours(Voter):
    """An index of format 1, which is searched as it is until `rerank index` makes it again."""

    projection: Projection
    codes: Any

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> Self:
        # Read in pieces: faiss's own reader of arrays would first copy the whole.
        content, position = arrays["codes"].data, 0

        def read(size: int) -> bytes:
            nonlocal position
            position += size
            return bytes(content[position - size : position])

        with faiss_on_this_thread() as faiss:
            codes = faiss.read_index(faiss.PyCallbackIOReader(read))
        return cls(Projection(np.array(arrays["centre"]), np.array(arrays["projection"])), codes)

    def nearest(self, patches: Floats, effort: Effort, *, centred: bool = False) -> Nearest:
        vectors = self.projection.vectors(patches, centred=centred)
        probes = effort.probes(self.codes.nlist, self.codes.ntotal)
        with faiss_on_this_thread() as faiss:
            settings = faiss.SearchParametersIVF(nprobe=probes)
            return self.codes.search(vectors, effort.neighbours, params=settings)


@dataclass(frozen=True)
class JoinedNeighbours(Voter):
    """Several indexes, each with its number of tracks. The tracks are numbered on.

    Only the nearest of all vote. If each index cast its own votes, chance would gather far more
    of them on a track of a small one.
    """

    members: Sequence[tuple[Voter, int]]

    def nearest(self, patches: Floats, effort: Effort, *, centred: bool = False) -> Nearest:
        all_likeness, all_ids, first = [], [], 0
        for member, tracks in self.members:
            likeness, ids = member.nearest(patches, effort, centred=centred)
            all_likeness.append(likeness)
            all_ids.append(np.where(ids < 0, ids, ids + (first << TRACK_SHIFT)))
            first += tracks
        likeness, ids = np.hstack(all_likeness), np.hstack(all_ids)
        order = np.argsort(np.where(ids < 0, np.inf, -likeness), kind="stable")
        best = order[:, : effort.neighbours]
        return np.take_along_axis(likeness, best, 1), np.take_along_axis(ids, best, 1)
