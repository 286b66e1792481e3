"""Approximate nearest-neighbour search of one index, or of several as one."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from rerank.config.search import Probe
from rerank.index.files import nearest_keys_in
from rerank.index.quantizer import QUERY_BITS, Quantizer, encode
from rerank.index.shard import Neighbours, Shard, nearest_keys, neighbours_of
from rerank.profiles.spectra import Floats
from rerank.runtime import cluster

_MIN_LISTS = 2  # a shingle may lie on the border of its own


class Searchable(Protocol):
    def search(self, shingles: Floats, probe: Probe, *, centred: bool = False) -> Neighbours:
        """Return each shingle's nearest neighbours. Set `centred` for a reference's shingles."""


@dataclass(frozen=True)
class IvfIndex:
    """An index in shards. In a cluster's task, their `paths` are shared out among the workers."""

    quantizer: Quantizer
    shards: Sequence[Shard]
    paths: Sequence[Path] = ()

    def search(self, shingles: Floats, probe: Probe, *, centred: bool = False) -> Neighbours:
        vectors = self.quantizer.project(shingles, centred=centred)
        codes = max(1, sum(len(shard.codes) for shard in self.shards))
        affordable = round(probe.budget * len(self.quantizer.centroids) / codes)
        lists = self.quantizer.nearest_lists(vectors, min(probe.lists, max(_MIN_LISTS, affordable)))
        question = encode(vectors, QUERY_BITS), lists, probe.neighbours
        if len(self.paths) > 1 and cluster.is_in_task():
            keys = cluster.shared_out(functools.partial(nearest_keys_in, *question), self.paths)
        else:
            keys = [nearest_keys(self.shards, *question)]
        return neighbours_of(keys, probe.neighbours, vectors.shape[1])


@dataclass(frozen=True)
class JoinedIndexes:
    """Several indexes, each with its number of tracks. The tracks are numbered on.

    Only the nearest of all are returned. If each index cast its own votes, chance would gather far
    more of them on a track of a small one.
    """

    members: Sequence[tuple[Searchable | None, int]]

    def search(self, shingles: Floats, probe: Probe, *, centred: bool = False) -> Neighbours:
        found, first = [], 0
        for member, count in self.members:
            if member:
                own = member.search(shingles, probe, centred=centred)
                found.append(own._replace(tracks=np.where(own.tracks < 0, -1, own.tracks + first)))
            first += count
        cosines, tracks, frames = map(np.hstack, zip(*found, strict=True))
        order = np.argsort(np.where(tracks < 0, np.inf, -cosines), kind="stable")
        best = np.arange(len(order))[:, None], order[:, : probe.neighbours]
        return Neighbours(cosines[best], tracks[best], frames[best])
