"""How a shingle becomes a code, and which inverted list that goes on.

PCA, with partial whitening and a random rotation, makes every dimension about equally strong. A
scalar quantiser then keeps a bit or two of each for a reference, and three for a query. The coarse
quantiser is spherical k-means, which faiss trains.
"""

import functools
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.index.shingles import Space, unit
from rerank.profiles.spectra import Floats

Codes: TypeAlias = NDArray[np.uint64]

CODE_BITS = 512  # of a reference's shingle, shared among its dimensions
QUERY_BITS = 3  # for each dimension
MAX_LISTS = 4096  # assigning shingles to lists is most of a build, and grows with these
# By bits, the Lloyd-Max step of a uniform quantiser for a standard normal variable.
STEPS = {1: 1.596, 2: 0.996, 3: 0.586}
_WHITENING = 0.25  # 0.5 would make every component equally strong, the noisy ones too
_SHINGLES_PER_LIST = 39  # the fewest with which faiss trains a list well
_VECTORS_AT_ONCE = 1024
_FAISS_RESERVED_BYTES = 384 << 20  # of address space, which is never touched


def lists_for(shingles: int) -> int:
    """Return how many inverted lists suit a collection of this many shingles."""
    return max(1, min(round(math.sqrt(shingles)), shingles // _SHINGLES_PER_LIST, MAX_LISTS))


def training_size(shingles: int) -> int:
    """Return how many of a collection's shingles to train on."""
    return max(16_000, lists_for(shingles) * _SHINGLES_PER_LIST)


@dataclass(frozen=True)
class Quantizer:
    """The shingles' mean, the (2 * rows, dimensions) projection, and each list's centroid."""

    centre: Floats
    projection: Floats
    centroids: Floats

    @classmethod
    def trained(cls, samples: list[Floats], shingles: int, space: Space) -> Self:
        """Train on samples of a collection that has about this many shingles."""
        random, dimensions = np.random.default_rng(0), space.dimensions
        # Some noise keeps the training well-posed for a collection of a few seconds.
        noise = random.standard_normal((4 * space.rows, 2 * space.rows), np.float32)
        sample = np.concatenate([*samples, unit(noise)])
        centre = sample.mean(axis=0)
        sample -= centre
        variances, axes = np.linalg.eigh((sample.T @ sample).astype(np.float64))
        principal = axes[:, -dimensions:] * variances[-dimensions:] ** -_WHITENING
        rotation = np.linalg.qr(random.standard_normal((dimensions, dimensions)))[0]
        projection = (principal @ rotation).astype(np.float32)
        lists = min(lists_for(shingles), len(sample))
        with _faiss_on_this_thread() as faiss:
            means = faiss.Kmeans(dimensions, lists, niter=6, spherical=True)
            means.cp.min_points_per_centroid = 1
            means.train(unit(sample @ projection))
        return cls(centre, projection, means.centroids)

    def project(self, shingles: Floats, *, centred: bool) -> Floats:
        """Return (shingles, dimensions) unit vectors. Set `centred` for a reference's shingles."""
        return unit((shingles - self.centre if centred else shingles) @ self.projection)

    def codes(self, vectors: Floats) -> Codes:
        """Return the codes of a reference's vectors."""
        return encode(vectors, CODE_BITS // vectors.shape[1])

    def assign(self, vectors: Floats) -> NDArray[np.int16]:
        """Return the list that each vector belongs on."""
        batches = np.array_split(vectors, len(vectors) // _VECTORS_AT_ONCE + 1)
        return np.concatenate([(b @ self.centroids.T).argmax(axis=1) for b in batches], dtype="i2")

    def nearest_lists(self, vectors: Floats, count: int) -> NDArray[np.int64]:
        """Return the (vectors, count) lists that are nearest to each, in no order."""
        count = min(count, len(self.centroids))
        return np.argpartition(vectors @ self.centroids.T, -count, axis=1)[:, -count:]


def encode(vectors: Floats, bits: int) -> Codes:
    """Return (vectors, words): the bit planes of the dimensions' levels, lowest first."""
    step = STEPS[bits] / math.sqrt(vectors.shape[1])
    levels = np.clip(vectors / step + 2 ** (bits - 1), 0, 2**bits - 1).astype(np.uint8)
    planes = [np.packbits(levels & 1 << bit, axis=1) for bit in range(bits)]
    return np.hstack(planes).view(np.uint64)


def cosines_of(distances: NDArray[np.int64], dimensions: int) -> Floats:
    """Return about the cosines of vectors, from the weighted Hamming distances of their codes."""
    bits = CODE_BITS // dimensions
    furthest = dimensions * (2**bits - 1) * (2**QUERY_BITS - 1)
    step = STEPS[bits] * STEPS[QUERY_BITS] / 4 / dimensions
    return (step * (furthest - 2 * distances)).astype(np.float32)


@contextmanager
def _faiss_on_this_thread() -> Iterator[Any]:
    """Yield faiss, held to one thread: after a fork, OpenMP would wait for ever for its team.

    The setting is the calling thread's own, so the program's other uses of faiss keep theirs.
    """
    faiss = _faiss()
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield faiss
    finally:
        faiss.omp_set_num_threads(before)


@functools.cache
def _faiss() -> Any:
    """Import faiss quietly. It logs at a level that audfprint2 makes the root logger print."""
    # Its OpenBLAS ends the process if it cannot reserve its buffers. This raises MemoryError first.
    np.empty(_FAISS_RESERVED_BYTES, np.uint8)
    log = logging.getLogger("faiss")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        import faiss
    finally:
        log.setLevel(level)
    return faiss
