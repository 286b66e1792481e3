"""A brute-force scan of many tracks' landmarks, by one cross-correlation with all of them.

It allows for no cut and no change of tempo, and so costs a small part of an alignment.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Grid, Profile
from rerank.scoring.diagonals import CrossCorrelator
from rerank.scoring.query import QueryFeatures, View


class LandmarkScan:
    """The tracks lie end to end, in one profile for each grid. Safe to share between threads."""

    def __init__(self, profiles: Mapping[str, Profile]) -> None:
        by_grid = defaultdict(list)
        for name, profile in profiles.items():
            by_grid[profile.grid.unwrapped].append(name)
        self._names = [name for names in by_grid.values() for name in names]
        self._parts: list[tuple[Grid, Profile, NDArray[np.int64]]] = []
        for grid, names in by_grid.items():
            own = [profiles[name] for name in names]
            starts = np.cumsum([0, *(2 * each.frames for each in own[:-1])])
            self._parts.append((grid, Profile.joined(own), starts))

    def best(self, query: QueryFeatures, count: int) -> list[str]:
        """Return the tracks that lie under the middle of the query where it fits best."""
        nats: list[float] = []
        for grid, joined, starts in self._parts:
            correlator = CrossCorrelator.of(query.features(View(1.0, grid)))
            by_middle = correlator.correlate(joined)[-correlator.first_lag - query.half_hops // 2 :]
            nats += (np.maximum.reduceat(by_middle, starts) / correlator.scale).tolist()
        return [self._names[n] for n in np.argsort(np.negative(nats), kind="stable")[:count]]
