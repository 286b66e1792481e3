"""Versions of a track that are made of the same bars, and queries that can tell them apart.

An arrangement is an array: for each second of a version, the second of the source that it plays.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray

from rerank.audio import Samples
from rerank.corpus.acoustics import RATE_HZ

_BARS, _LONGEST_BAR_S = 12, 4
SHORTEST_S = 2 * _BARS
_CUT_BARS, _REPEATED_BARS = 4, 3
_PASSAGE_S, _PIECE_S, _ORDERED, _STRAYS = 15, 2, 6, 3

Arrangement = NDArray[np.int64]


def arrangements(seconds: int, random: Generator) -> dict[str, Arrangement]:
    """Of a source of this length: twelve bars, an edit, an extended mix, and another order."""
    bar_s = min(_LONGEST_BAR_S, seconds // _BARS)
    bars = random.integers(seconds - _BARS * bar_s + 1) + np.arange(_BARS * bar_s).reshape(
        -1, bar_s
    )
    extended = list(range(_BARS))
    for last in sorted(random.choice(extended[1:], _REPEATED_BARS, replace=False), reverse=True):
        extended[last + 1 : last + 1] = [last - 1, last]
    return {
        "original": bars.ravel(),
        "edit": np.delete(bars, random.choice(_BARS, _CUT_BARS, replace=False), axis=0).ravel(),
        "extended": bars[extended].ravel(),
        "reordered": random.permutation(bars).ravel(),
    }


def played(source: Samples, arrangement: Arrangement) -> Samples:
    return np.concatenate([source[at * RATE_HZ : (at + 1) * RATE_HZ] for at in arrangement])


def passage(version: Arrangement, random: Generator) -> list[Arrangement]:
    start = random.integers(len(version) - _PASSAGE_S + 1)
    return [version[start : start + _PASSAGE_S]]


def medley(version: Arrangement, random: Generator) -> list[Arrangement]:
    """Pieces in the version's order, with strays from anywhere in it between them."""
    room = len(version) - _ORDERED * (_PIECE_S - 1)
    starts = np.sort(random.choice(room, _ORDERED, replace=False))
    firsts = (starts + np.arange(_ORDERED) * (_PIECE_S - 1)).tolist()
    for stray in random.integers(len(version) - _PIECE_S + 1, size=_STRAYS):
        firsts.insert(random.integers(len(firsts) + 1), stray)
    return [version[first : first + _PIECE_S] for first in firsts]


QUERIES: Mapping[str, tuple[str, Callable[[Arrangement, Generator], list[Arrangement]]]] = {
    "passage": (f"{_PASSAGE_S} s", passage),
    "medley": (f"{_ORDERED} pieces of {_PIECE_S} s in order and {_STRAYS} out of it", medley),
}


def tell_apart(pieces: Sequence[Arrangement], version: Arrangement, other: Arrangement) -> bool:
    """Whether the other version lacks a piece, or has fewer of them in their order."""
    return _most_in_order(pieces, other) < _most_in_order(pieces, version)


def _most_in_order(pieces: Sequence[Arrangement], version: Arrangement) -> int:
    """0 unless the version holds every piece whole."""
    most = np.zeros(len(version) + 1, int)  # of the pieces so far, before each second
    for piece in pieces:
        starts = np.flatnonzero((sliding_window_view(version, len(piece)) == piece).all(axis=1))
        if not len(starts):
            return 0
        ends = starts + len(piece)
        most[ends] = np.maximum(most[ends], most[starts] + 1)
        most = np.maximum.accumulate(most)
    return int(most[-1])
