"""From alignments to LFCSP instances, and from their solutions back to pieces.

A symbol is one unit of evidence for one cell of the query: (cell, 0), (cell, 1) and so on. A
candidate's A lists, in the reference's order, the units that it earns at each place where a piece
of the query fits. B and M hold every unit that any candidate earns, once: B those of the cells
whose order can be trusted, in the query's order, and M the others. So the objective counts the
evidence that a candidate can collect if it keeps to the trusted order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp import Instance, Solution, solve
from rerank.runtime.arrays import distinct
from rerank.scoring.paths import Piece

_LEVELS = 64  # the most units that one cell can earn


@dataclass(frozen=True)
class Spelling:
    """A candidate's A. Position `i` comes from `placements[sources[i]]`."""

    a: NDArray[np.int64]
    sources: NDArray[np.int64]
    placements: list[Piece]


def spell(pieces: Sequence[Piece]) -> Spelling:
    """Spread each piece's gain evenly over its cells, at its best place and at its repeats."""
    placements = list(pieces)
    for piece in pieces:
        # A repeat loses a unit at least, so that a tie goes to the best place.
        placements += [
            Piece(piece.first, piece.places + moved, piece.gain - max(1, lost))
            for moved, lost in piece.repeats
        ]
    lengths = np.array([len(each.places) for each in placements])
    units = np.clip([round(each.gain) for each in placements], 0, lengths * _LEVELS)
    sources = np.repeat(np.arange(len(placements)), units)
    ordinals = np.arange(len(sources)) - (np.cumsum(units) - units)[sources]
    levels, within = np.divmod(ordinals, lengths[sources])
    symbols = (np.array([each.first for each in placements])[sources] + within) * _LEVELS + levels
    places = np.concatenate([each.places for each in placements])
    order = np.lexsort((symbols, places[(np.cumsum(lengths) - lengths)[sources] + within]))
    return Spelling(symbols[order], sources[order], placements)


def in_order(spelling: Spelling) -> NDArray[np.int64]:
    """The most symbols that a candidate can collect if the whole query's order is trusted."""
    if len(spelling.placements) == 1:
        return spelling.a
    solution = solve(Instance(spelling.a, distinct(spelling.a), ()))
    return spelling.a[[position for position, _ in solution.pairs]]


def split(spellings: Sequence[Spelling], cells: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """B and M, the same for every candidate.

    The guide is the candidate that collects most in order. The cells that it collects go to B, and
    those that it places only out of order to M. Cells that it does not place follow the majority.
    """
    guide, chain = spellings[0], np.empty(0, np.int64)
    for spelling in sorted(spellings, key=lambda each: -len(each.a)):
        if len(spelling.a) > len(chain) and len(ordered := in_order(spelling)) > len(chain):
            guide, chain = spelling, ordered
    trusted = np.full(cells, 2 * len(chain) >= len(distinct(guide.a)))
    trusted[guide.a // _LEVELS] = False
    trusted[chain // _LEVELS] = True
    symbols = distinct(np.concatenate([spelling.a for spelling in spellings]))
    is_trusted = trusted[symbols // _LEVELS]
    return symbols[is_trusted], symbols[~is_trusted]


def split_by_level(spellings: Sequence[Spelling]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """B and M for versions of one track: B has each cell's first unit, and M the others.

    Two seconds out of order then cost half as much as a cut, and a missing bar far more. With all
    its units in B, a stray piece that one version has in order by luck would outweigh both.
    """
    symbols = distinct(np.concatenate([spelling.a for spelling in spellings]))
    is_first = symbols % _LEVELS == 0
    return symbols[is_first], symbols[~is_first]


def placed(spelling: Spelling, solution: Solution) -> list[tuple[Piece, bool]]:
    """Each piece that the solution uses, where it puts most of it, and whether M filled it in."""
    count = len(spelling.placements)
    matched = np.bincount(spelling.sources[[i for i, _ in solution.pairs]], minlength=count)
    filled = np.bincount(spelling.sources[list(solution.filled)], minlength=count)
    votes: dict[int, list[int]] = {}
    for number, placement in enumerate(spelling.placements):
        votes.setdefault(placement.first, []).append(number)
    chosen = []
    for numbers in votes.values():
        is_filled = filled[numbers].sum() > matched[numbers].sum()
        if is_filled or matched[numbers].any():
            # M takes a symbol from any place, so a filled piece belongs at its best one.
            number = numbers[0] if is_filled else numbers[matched[numbers].argmax()]
            chosen.append((spelling.placements[number], bool(is_filled)))
    return chosen
