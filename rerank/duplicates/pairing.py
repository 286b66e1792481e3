"""Which linked tracks are worth comparing. Sixty copies need about a hundred pairs, not 1,770."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from typing import TypeAlias

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from rerank.config.duplicates import DuplicatesConfig
from rerank.duplicates.forest import Forest
from rerank.duplicates.links import Link
from rerank.follow.spans import length_s, span_of
from rerank.index.shard import Integers
from rerank.profiles.spectra import FRAME_S

Pair: TypeAlias = tuple[int, int]


class Pairs:
    """Ask for the `next_round` until it is empty. The first of a pair has less sound."""

    def __init__(
        self,
        links: Iterable[Link],
        frames: Mapping[int, int],
        sound: Mapping[int, int],
        config: DuplicatesConfig,
    ) -> None:
        """Take the links, and each track's number of `frames` and of those with `sound`."""
        self._config, self._degrees, self._done = config, Counter[int](), list[Pair]()
        self._links: dict[Pair, list[Link]] = defaultdict(list)
        for link in sorted(links, key=lambda each: -each.votes):
            is_first = (sound[link.track], link.other) < (sound[link.other], link.track)
            own = link if is_first else link.turned()
            self._links[own.track, own.other].append(own)
        self._whole, self._partial = list[Pair](), list[Pair]()
        for pair, own_links in self._links.items():
            spans = [span_of(each.frames) for each in own_links]
            if length_s(spans) >= config.linked_share * sound[pair[0]] * FRAME_S:
                self._whole.append(pair)
            elif max(each.length_s for each in spans) >= config.linked_share * config.min_shared_s:
                self._partial.append(pair)
        self._forest = Forest({track: frames[track] for pair in self._partial for track in pair})
        self._tracks = list(frames)

    def offsets(self, pair: Pair) -> Integers:
        """Return the second's frames less the first's that are worth aligning, in rising order."""
        strongest = self._links[pair][: self._config.max_links]
        return np.unique([each.offsets for each in strongest])

    def next_round(self, same: Container[Pair]) -> list[Pair]:
        """Return pairs that can be compared at once, given those so far that were the `same`.

        A pair waits if this round's other pairs would imply it, should they prove to be the same.
        """
        copies, hoped = DisjointSet(self._tracks), DisjointSet(self._tracks)
        for pair in filter(same.__contains__, self._done):
            copies.merge(*pair)
            hoped.merge(*pair)
        met = {frozenset(map(copies.__getitem__, pair)) for pair in self._done}
        chosen, waiting = list[Pair](), list[Pair]()
        for pair in self._whole:
            is_new = frozenset(map(copies.__getitem__, pair)) not in met
            if (is_new and hoped.merge(*pair)) or self._are_few(pair):
                self._choose(pair, chosen)
            elif is_new:
                waiting.append(pair)
        for pair in self._partial:
            parts = [part for link in self._links[pair] for part in self._forest.new_in(link)]
            if any(each.track != each.other for each in parts) or self._are_few(pair):
                self._choose(pair, chosen)
                self._forest.join_link(self._links[pair][0])
        self._whole, self._partial = waiting, []
        return chosen

    def _are_few(self, pair: Pair) -> bool:
        """Return whether both tracks have so few partners that all their pairs can be listed."""
        return max(self._degrees[each] for each in pair) < self._config.listed_partners

    def _choose(self, pair: Pair, chosen: list[Pair]) -> None:
        self._degrees.update(pair)
        self._done.append(pair)
        chosen.append(pair)
