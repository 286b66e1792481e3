"""From the copies in a forest to items: stretches that are as long as their occurrences agree.

The roots are cut wherever a copy starts or ends, into *pieces* that each have one set of
occurrences. Pieces that nearly always follow each other are then one item.
"""

import bisect
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from rerank.config.duplicates import RepeatsConfig
from rerank.profiles.spectra import FRAME_S

Occurrences: TypeAlias = list[range]
"""The places of one sound, on the forest's axis."""


def items_of(copies: Iterable[tuple[range, int]], config: RepeatsConfig) -> list[Occurrences]:
    """Take what `Forest.copies` yields, and return each item's occurrences in order."""
    pieces = _pieces(list(copies), round(config.edge_s / FRAME_S))
    aired = [(places, number) for number, piece in enumerate(pieces) for places in piece]
    aired.sort(key=lambda each: each[0].start)
    steps = [
        (one, other) if _are_adjacent(earlier, later, config) and one != other else None
        for (earlier, one), (later, other) in itertools.pairwise(aired)
    ]
    joints = set(_joints(Counter(filter(None, steps)), pieces, config))
    sets, items = DisjointSet(range(len(pieces))), defaultdict[int, Occurrences](list)
    for joint in joints:
        sets.merge(*joint)
    for step, (places, number) in zip([None, *steps], aired, strict=False):
        own = items[sets[number]]
        own.append(range(own.pop().start, places.stop) if step in joints else places)
    return [it for it in items.values() if max(map(len, it)) * FRAME_S >= config.min_passage_s]


def _pieces(copies: list[tuple[range, int]], slack: int) -> list[Occurrences]:
    """Return the occurrences between each two cuts: the roots themselves, and their copies."""
    cuts = _cuts([edge for roots, _ in copies for edge in (roots.start, roots.stop)], slack)
    offsets: dict[int, list[int]] = defaultdict(lambda: [0])
    for roots, offset in copies:
        first = bisect.bisect_left(cuts, roots.start - slack)
        for number in range(first, bisect.bisect_right(cuts, roots.stop + slack) - 1):
            if (cuts[number] + cuts[number + 1]) // 2 in roots:
                offsets[number].append(offset)
    return [[range(cuts[n] + by, cuts[n + 1] + by) for by in own] for n, own in offsets.items()]


def _cuts(edges: list[int], slack: int) -> list[int]:
    """Return one cut for all edges within the `slack` of a common one, in order."""
    left, cuts = Counter(edges), []
    for edge in sorted(left, key=lambda at: -sum(left[at + by] for by in (-1, 0, 1))):
        if edge in left:
            near = [
                at for at in range(edge - slack, edge + slack + 1) for _ in range(left.pop(at, 0))
            ]
            cuts.append(round(np.median(near)))
    return sorted(cuts)


def _are_adjacent(earlier: range, later: range, config: RepeatsConfig) -> bool:
    longest_s = max(config.pause_s, config.minor_share * min(len(earlier), len(later)) * FRAME_S)
    return (later.start - earlier.stop) * FRAME_S <= longest_s


def _joints(
    steps: Counter[tuple[int, int]], pieces: list[Occurrences], config: RepeatsConfig
) -> Iterator[tuple[int, int]]:
    """Yield the steps from piece to piece that lie within an item.

    Either nearly all occurrences of both take the step, or one piece is a mere end of the other,
    which some airings have cut off. Such an end belongs to only one item.
    """
    ends = set[int]()
    for step, count in sorted(steps.items(), key=lambda it: -max(len(pieces[n][0]) for n in it[0])):
        minor, major = sorted(step, key=lambda number: len(pieces[number][0]))
        lengths_s = [len(pieces[number][0]) * FRAME_S for number in (minor, major)]
        is_brief = config.min_passage_s < lengths_s[0] < config.minor_share * lengths_s[1]
        if count > config.agreeing_share * max(len(pieces[number]) for number in step):
            yield step
        elif is_brief and count > config.agreeing_share * len(pieces[minor]) and minor not in ends:
            ends.add(minor)
            yield step
