"""What all parts of an index share: how a patch becomes a code, and which list that goes on.

A patch is projected on the collection's own principal components and turned at random, so that
every dimension is about equally strong. A reference then keeps two bits of each, and a query three.
"""

import math
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.library.faiss_calls import faiss_on_this_thread
from rerank.library.patches import unit
from rerank.profiles.spectra import BANDS, Floats

Words: TypeAlias = NDArray[np.uint64]

DIMENSIONS = 256
REFERENCE_BITS, QUERY_BITS = 2, 3
MOST_LISTS = 4096  # putting each patch on its list is most of a build, and grows with these
# Max's best even steps for a normal variable, whose deviation is 1/16 here.
_STEPS = {REFERENCE_BITS: 0.996 / 16, QUERY_BITS: 0.586 / 16}
GREATEST_DISTANCE = DIMENSIONS * (2**REFERENCE_BITS - 1) * (2**QUERY_BITS - 1)
_WHITENING = 0.25  # 0.5 would make every component equally strong, the noisy ones too
_PATCHES_PER_LIST = 39  # the fewest with which faiss trains a list well
_AT_ONCE = 1024


def lists_for(patches: int) -> int:
    """How many inverted lists suit a collection of this size."""
    return max(1, min(round(math.sqrt(patches)), patches // _PATCHES_PER_LIST, MOST_LISTS))


def training_size(patches: int) -> int:
    return max(16_000, lists_for(patches) * _PATCHES_PER_LIST)


@dataclass(frozen=True)
class Projection:
    centre: Floats
    projection: Floats

    def vectors(self, patches: Floats, *, centred: bool) -> Floats:
        """A reference's patches have the collection's mean in them, and so are to be `centred`."""
        return unit((patches - self.centre if centred else patches) @ self.projection)


@dataclass(frozen=True)
class Codebook(Projection):
    centroids: Floats

    @classmethod
    def trained(cls, samples: list[Floats], patches: int) -> Self:
        """For about this many patches, like those of the samples."""
        random = np.random.default_rng(0)
        # Some noise keeps the training well-posed for a collection of a few seconds.
        noise = random.standard_normal((4 * BANDS, 2 * BANDS), np.float32)
        sample = np.concatenate([*samples, unit(noise)])
        centre = sample.mean(axis=0)
        sample -= centre
        variances, axes = np.linalg.eigh((sample.T @ sample).astype(np.float64))
        principal = axes[:, -DIMENSIONS:] * variances[-DIMENSIONS:] ** -_WHITENING
        rotation = np.linalg.qr(random.standard_normal((DIMENSIONS, DIMENSIONS)))[0]
        projection = (principal @ rotation).astype(np.float32)
        lists = min(lists_for(patches), len(sample))
        with faiss_on_this_thread() as faiss:
            means = faiss.Kmeans(DIMENSIONS, lists, niter=6, spherical=True)
            means.cp.min_points_per_centroid = 1
            means.train(unit(sample @ projection))
        return cls(centre, projection, means.centroids)

    def homes(self, vectors: Floats) -> NDArray[np.int16]:
        """The list that each belongs on."""
        batches = np.array_split(vectors, len(vectors) // _AT_ONCE + 1)
        return np.concatenate([(b @ self.centroids.T).argmax(axis=1) for b in batches], dtype="i2")

    def probes(self, vectors: Floats, count: int) -> NDArray[np.int64]:
        """(vectors, count): the lists that are nearest to each."""
        count = min(count, len(self.centroids))
        return np.argpartition(vectors @ self.centroids.T, -count, axis=1)[:, -count:]


def codes_of(vectors: Floats, bits: int) -> Words:
    """(vectors, 4 * bits): the lowest bit of every dimension's level, then the next, and so on."""
    levels = np.clip(vectors / _STEPS[bits] + 2 ** (bits - 1), 0, 2**bits - 1).astype(np.uint8)
    planes = [np.packbits(levels & 1 << bit, axis=1) for bit in range(bits)]
    return np.hstack(planes).view(np.uint64)


def likeness_of(distances: NDArray[np.int64]) -> Floats:
    """About the cosine of two vectors, from their codes' differing bits, each at its weight."""
    step = _STEPS[REFERENCE_BITS] * _STEPS[QUERY_BITS] / 4
    return (step * (GREATEST_DISTANCE - 2 * distances)).astype(np.float32)
