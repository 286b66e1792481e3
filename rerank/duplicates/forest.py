"""A disjoint-set forest of frames: those with one root hold one sound.

It is what spares a search all pairs. Once a jingle's airings share their roots, the other links
between them say nothing new, and a further airing is compared with the roots alone.
"""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from rerank.duplicates.links import Link
from rerank.follow.spans import intersection
from rerank.index.shard import Integers
from rerank.index.shingles import SPAN

_MARGIN = 1024  # frames between two tracks, so that no stretch runs from one into the next
_JITTER = 3  # frames by which two files' roots may skip or stall, and still be one stretch


class Forest:
    """All tracks' frames lie on one axis, as *places*. At first each is its own root."""

    def __init__(self, frames: Mapping[int, int]) -> None:
        """Take each track's number of frames."""
        self._frames, self._tracks = frames, list(frames)
        self._bounds = np.cumsum([0, *(count + _MARGIN for count in frames.values())])
        self._starts = dict(zip(frames, self._bounds.tolist(), strict=False))
        self._parents = np.arange(self._bounds[-1])
        self._sizes = np.ones(len(self._parents), np.int32)

    def frames_at(self, places: range) -> tuple[int, range]:
        """Return the track in which some places start, and their frames in it."""
        track = self._tracks[int(np.searchsorted(self._bounds, places.start, "right")) - 1]
        return track, range(places.start - self._starts[track], places.stop - self._starts[track])

    def count(self, track: int, frames: range) -> float:
        """Return how many times the sound of these frames is known to occur."""
        return float(np.median(self._sizes[self._roots(self._starts[track] + np.array(frames))]))

    def new_in(self, link: Link) -> Iterator[Link]:
        """Yield each part of a link that joins different sounds, as a link between their roots."""
        own = self._held(link)
        here = self._roots(self._starts[link.track] + own)
        there = self._roots(self._starts[link.other] + link.offset + own)
        if not (np.abs(there - here) > SPAN).any():
            return
        for part in _stretches(here, there):
            ends = here[part.start], here[part.stop - 1] + 1
            if abs(there[part.start] - ends[0]) > SPAN and ends[1] - ends[0] >= SPAN:
                track, frames = self.frames_at(range(*ends))
                other, partners = self.frames_at(range(there[part.start], there[part.stop - 1] + 1))
                yield Link(track, frames, other, partners.start - frames.start, link.votes)

    def join(self, track: int, frames: Integers, other: int, partners: Integers) -> None:
        """Note that some frames of two tracks hold one sound. The commoner one's roots stay."""
        here, there = self._starts[track] + frames, self._starts[other] + partners
        roots = np.array([self._roots(here), self._roots(there)])
        roots = roots[:, np.abs(roots[0] - roots[1]) > SPAN]
        kept, lost = sorted(roots, key=lambda each: (-self._sizes[each].sum(), each[:1].tolist()))
        once = np.unique(lost, return_index=True)[1]
        once = once[~np.isin(kept[once], lost)]  # or there would be a cycle
        np.add.at(self._sizes, kept[once], self._sizes[lost[once]])
        self._parents[lost[once]] = kept[once]

    def join_link(self, link: Link) -> None:
        """Join a link's frames without checking their sound, as far as both tracks reach."""
        own = self._held(link)
        self.join(link.track, own, link.other, own + link.offset)

    def copies(self) -> Iterator[tuple[range, int]]:
        """Yield each stretch of roots that has a copy, with how many places later that copy is."""
        places = np.flatnonzero(self._parents != np.arange(len(self._parents)))
        roots = self._roots(places)
        for part in _stretches(places, roots):
            if len(own := roots[part]) >= SPAN:
                yield range(own[0], own[-1] + 1), int(np.median(places[part] - own))

    def _held(self, link: Link) -> Integers:
        """Return those of a link's frames that lie within both of its tracks."""
        other = range(-link.offset, self._frames[link.other] - link.offset)
        own = intersection(intersection(link.frames, range(self._frames[link.track])), other)
        return np.arange(own.start, own.stop)

    def _roots(self, places: Integers) -> Integers:
        roots = self._parents[places]
        while ((parents := self._parents[roots]) != roots).any():
            roots = parents
        self._parents[places] = roots
        return roots


def _stretches(one: Integers, other: Integers) -> Iterator[slice]:
    """Divide two rows of places wherever either does not simply go on."""
    jumps = (np.abs(np.diff(one) - 1) > _JITTER) | (np.abs(np.diff(other) - 1) > _JITTER)
    edges = [0, *(np.flatnonzero(jumps) + 1).tolist(), len(one)]
    return itertools.starmap(slice, itertools.pairwise(edges))
