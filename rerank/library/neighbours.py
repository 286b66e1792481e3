"""Which tracks have passages like the query's: a compressed nearest-neighbour search.

A patch is two consecutive cells of a band profile, projected on the collection's own principal
components. References give a patch every four frames, which faiss keeps in 72 bytes. Each patch of
a query votes for its nearest neighbours, and votes that agree on an offset reinforce each other.
"""

import functools
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, Floats, mean_over_time

STRIDE = 4
_CELL_FRAMES = 4
_HELD_FRAMES, _HELD_SHARE = 21, 0.5
_DIMENSIONS = 256
_WHITENING = 0.25  # 0.5 would make every component equally strong, the noisy ones too
_CODES = "PQ128x4fs"
_PATCHES_PER_LIST = 39  # the fewest with which faiss trains a list well
_PROBES, _FEWEST_PROBES = 32, 2
_NEIGHBOURS = 16
_QUERY_PATCHES = 64
_OFFSET_FRAMES = 8
TRACK_SHIFT = 32

Nearest: TypeAlias = tuple[Floats, NDArray[np.int64]]


def lists_for(patches: int) -> int:
    """How many inverted lists suit a collection of this size."""
    return max(1, min(round(math.sqrt(patches)), patches // _PATCHES_PER_LIST))


def training_size(patches: int) -> int:
    return max(16_000, lists_for(patches) * _PATCHES_PER_LIST)


def reference_patches(profile: Profile, *, stride: int = STRIDE) -> Floats:
    weights = profile.dense(BANDS)
    weights -= _HELD_SHARE * mean_over_time(weights, _HELD_FRAMES)
    return _patches(weights, stride)


class Voter(ABC):
    """Patches of tracks, with the ids `track << TRACK_SHIFT | frame`."""

    @abstractmethod
    def nearest(
        self,
        patches: Floats,
        *,
        centred: bool = False,
        count: int = _NEIGHBOURS,
        budget: int | None = None,
    ) -> Nearest:
        """For each patch, the likeness and the id of its neighbours, nearest first; -1 for none.

        A reference's patches have the collection's mean in them, and so are to be `centred`.
        With a `budget`, about that many patches are looked at for each, if the index is large.
        """

    def votes(self, features: Floats, slopes: NDArray[np.float64], tracks: int) -> NDArray[Any]:
        """(slopes, tracks) votes, from a query's band features at every frame.

        A slope is the reference's frames for each of the query's.
        """
        # An odd stride meets the references' patches at every phase.
        stride = len(features) // _QUERY_PATCHES | 1
        ids = self.nearest(_patches(features, stride))[1]
        patches, ranks = np.nonzero(ids >= 0)
        votes = np.empty((len(slopes), tracks))
        for row, slope in zip(votes, slopes, strict=True):
            ends = ids[patches, ranks] + ((len(features) - patches * stride) * slope).astype(int)
            offsets, groups = np.unique(ends // _OFFSET_FRAMES, return_inverse=True)
            agreeing = np.bincount(groups, (1 + ranks) ** -0.5)
            row[:] = np.bincount(offsets * _OFFSET_FRAMES >> TRACK_SHIFT, agreeing**2, tracks)
        return votes


@dataclass(frozen=True)
class Neighbours(Voter):
    """One faiss index."""

    centre: Floats
    projection: Floats
    codes: Any

    @classmethod
    def trained(cls, samples: list[Floats], patches: int) -> Self:
        """An empty index for about this many patches, like those of the samples."""
        faiss, random = _faiss(), np.random.default_rng(0)
        # Some noise keeps the training well-posed for a collection of a few seconds.
        noise = random.standard_normal((4 * BANDS, 2 * BANDS), np.float32)
        sample = np.concatenate([*samples, _unit(noise)])
        centre = sample.mean(axis=0)
        sample -= centre
        variances, axes = np.linalg.eigh((sample.T @ sample).astype(np.float64))
        principal = axes[:, -_DIMENSIONS:] * variances[-_DIMENSIONS:] ** -_WHITENING
        rotation = np.linalg.qr(random.standard_normal((_DIMENSIONS, _DIMENSIONS)))[0]
        projection = (principal @ rotation).astype(np.float32)
        layout = f"IVF{lists_for(patches)},{_CODES}"
        codes = faiss.index_factory(_DIMENSIONS, layout, faiss.METRIC_INNER_PRODUCT)
        codes.cp.spherical, codes.cp.niter, codes.cp.min_points_per_centroid = True, 6, 1
        codes.pq.cp.niter, codes.pq.cp.max_points_per_centroid = 8, 128
        codes.nprobe = _PROBES
        with _on_this_thread():
            codes.train(_unit(sample @ projection))
        return cls(centre, projection, codes)

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> Self:
        faiss = _faiss()
        # Read in pieces: faiss's own reader of arrays would first copy the whole.
        content, position = arrays["codes"].data, 0

        def read(size: int) -> bytes:
            nonlocal position
            position += size
            return bytes(content[position - size : position])

        codes = faiss.read_index(faiss.PyCallbackIOReader(read))
        return cls(np.array(arrays["centre"]), np.array(arrays["projection"]), codes)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        codes = _faiss().serialize_index(self.codes)
        return {"centre": self.centre, "projection": self.projection, "codes": codes}

    def add(self, profiles: dict[int, Profile]) -> None:
        """Add some tracks, by number. faiss adds many at once much faster than each alone."""
        vectors, ids = [], []
        for track, profile in profiles.items():
            vectors.append(_unit((reference_patches(profile) - self.centre) @ self.projection))
            ids.append((track << TRACK_SHIFT) + STRIDE * np.arange(len(vectors[-1])))
        with _on_this_thread():
            self.codes.add_with_ids(np.concatenate(vectors), np.concatenate(ids))

    def nearest(
        self,
        patches: Floats,
        *,
        centred: bool = False,
        count: int = _NEIGHBOURS,
        budget: int | None = None,
    ) -> Nearest:
        vectors = _unit((patches - self.centre if centred else patches) @ self.projection)
        effort = None
        if budget is not None:
            lists = round(budget * self.codes.nlist / max(1, self.codes.ntotal))
            effort = _faiss().SearchParametersIVF(nprobe=min(_PROBES, max(_FEWEST_PROBES, lists)))
        with _on_this_thread():
            return self.codes.search(vectors, count, params=effort)


@dataclass(frozen=True)
class JoinedNeighbours(Voter):
    """Several indexes, each with its number of tracks. The tracks are numbered on.

    Only the nearest of all vote. If each index cast its own votes, chance would gather far more
    of them on a track of a small one.
    """

    parts: Sequence[tuple[Voter, int]]

    def nearest(
        self,
        patches: Floats,
        *,
        centred: bool = False,
        count: int = _NEIGHBOURS,
        budget: int | None = None,
    ) -> Nearest:
        all_likeness, all_ids, first = [], [], 0
        for part, tracks in self.parts:
            likeness, ids = part.nearest(patches, centred=centred, count=count, budget=budget)
            all_likeness.append(likeness)
            all_ids.append(np.where(ids < 0, ids, ids + (first << TRACK_SHIFT)))
            first += tracks
        likeness, ids = np.hstack(all_likeness), np.hstack(all_ids)
        best = np.argsort(np.where(ids < 0, np.inf, -likeness), kind="stable")[:, :count]
        return np.take_along_axis(likeness, best, 1), np.take_along_axis(ids, best, 1)


@contextmanager
def _on_this_thread() -> Iterator[None]:
    """Every faiss call that computes needs this: after a fork, OpenMP waits for ever for its team.

    The setting is the calling thread's own, so the program's other uses of faiss keep theirs.
    """
    before = _faiss().omp_get_max_threads()
    _faiss().omp_set_num_threads(1)
    try:
        yield
    finally:
        _faiss().omp_set_num_threads(before)


@functools.cache
def _faiss() -> Any:
    """It is slow to load, and says how at a level that audfprint2 makes the root logger print."""
    loader = logging.getLogger("faiss.loader")
    was_disabled, loader.disabled = loader.disabled, True
    try:
        import faiss
    finally:
        loader.disabled = was_disabled
    return faiss


def _patches(frames: Floats, stride: int) -> Floats:
    frames = np.pad(frames, ((0, max(0, 2 * _CELL_FRAMES - len(frames))), (0, 0)))
    count = len(frames) - 2 * _CELL_FRAMES + 1
    rows = [frames[first : first + count : stride] for first in range(2 * _CELL_FRAMES)]
    cells = [np.sum(rows[:_CELL_FRAMES], axis=0), np.sum(rows[_CELL_FRAMES:], axis=0)]
    return _unit(np.hstack(cells))


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + np.float32(1e-6))
