"""From alignments to LFCSP instances, and from their solutions back to runs.

A symbol is one unit of evidence for one block of the query: (block, 0), (block, 1) and so on. A
candidate's A lists, in the reference's order, the units that it earns at each place where a run of
the query fits. B and M hold every unit that any candidate earns, once: B those of the blocks whose
order can be trusted, in the query's order, and M the others. So the objective counts the evidence
that a candidate can collect if it keeps to the trusted order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp import Instance, Solution, solve
from rerank.runtime.arrays import distinct
from rerank.scoring.local_alignment import Run

Symbols: TypeAlias = NDArray[np.int64]

_UNITS = 64  # the most that one block can earn. A symbol is block * _UNITS + unit


@dataclass(frozen=True)
class Encoding:
    """A candidate's sequence A. Its symbol `i` comes from `placements[sources[i]]`.

    The placements are the runs, and then each run at each of its alternatives.
    """

    a: Symbols
    sources: NDArray[np.int64]
    placements: list[Run]


class Placement(NamedTuple):
    """A run where a solution puts it, and whether it was filled in from M."""

    run: Run
    is_filled: bool


def encode(runs: Sequence[Run], support: float = 0.0) -> Encoding:
    """Spread each run's score, and its share of the `support`, evenly over its blocks."""
    scores = np.maximum([run.score for run in runs], 1e-3)
    extras = (support * scores / scores.sum()).tolist()
    runs = [replace(run, score=run.score + extra) for run, extra in zip(runs, extras, strict=True)]
    # An alternative loses a unit at least, so that a tie goes to the best place.
    placements = runs + [
        Run(run.first, run.positions + shift, run.score - max(1, loss))
        for run in runs
        for shift, loss in run.alternatives
    ]
    lengths = np.array([len(each) for each in placements])
    counts = np.clip([round(each.score) for each in placements], 0, lengths * _UNITS)
    sources = np.repeat(np.arange(len(placements)), counts)
    ordinals = np.arange(len(sources)) - (np.cumsum(counts) - counts)[sources]
    units, within = np.divmod(ordinals, lengths[sources])
    symbols = (np.array([each.first for each in placements])[sources] + within) * _UNITS + units
    positions = np.concatenate([each.positions for each in placements])
    order = np.lexsort((symbols, positions[(np.cumsum(lengths) - lengths)[sources] + within]))
    return Encoding(symbols[order], sources[order], placements)


def split_by_order(
    encodings: Sequence[Encoding], blocks: int, fill_weight: float
) -> tuple[Symbols, Symbols]:
    """Return B and M, which are the same for every candidate.

    A block's order is trusted if the best candidate that holds it has it in order. Candidates are
    rated by their units in order, plus `fill_weight` for each of the others.
    """

    def merit(number: int) -> tuple[float, bytes]:
        in_order, a = len(chains[number]), encodings[number].a
        return in_order + fill_weight * (len(distinct(a)) - in_order), a.tobytes()

    chains = [_longest_chain(each) for each in encodings]
    is_trusted = np.ones(blocks, bool)
    for number in sorted(range(len(encodings)), key=merit):  # the best has the last word
        is_trusted[encodings[number].a // _UNITS] = False
        is_trusted[chains[number] // _UNITS] = True
    symbols = _all_symbols(encodings)
    in_b = is_trusted[symbols // _UNITS]
    return symbols[in_b], symbols[~in_b]


def split_by_unit(encodings: Sequence[Encoding]) -> tuple[Symbols, Symbols]:
    """Return B and M for versions of one track: B has each block's first unit, and M the others.

    Two seconds out of order then cost half as much as a cut, and a missing bar far more. With all
    its units in B, a stray run that one version has in order by luck would outweigh both.
    """
    symbols = _all_symbols(encodings)
    in_b = symbols % _UNITS == 0
    return symbols[in_b], symbols[~in_b]


def decode(encoding: Encoding, solution: Solution) -> list[Placement]:
    """Return each run that the solution uses, at the place where it puts most of it."""
    count = len(encoding.placements)
    matched = np.bincount(encoding.sources[[i for i, _ in solution.pairs]], minlength=count)
    filled = np.bincount(encoding.sources[list(solution.filled)], minlength=count)
    by_run: dict[int, list[int]] = {}
    for number, placement in enumerate(encoding.placements):
        by_run.setdefault(placement.first, []).append(number)
    chosen = []
    for numbers in by_run.values():
        if filled[numbers].sum() > matched[numbers].sum():
            # M takes a symbol from any place, so a filled run belongs at its best one.
            chosen.append(Placement(encoding.placements[numbers[0]], True))
        elif matched[numbers].any():
            chosen.append(Placement(encoding.placements[numbers[matched[numbers].argmax()]], False))
    return chosen


def are_filled(runs: Sequence[Run]) -> list[bool]:
    """Return for each of one candidate's runs whether its instance fills it in from M."""
    encoding = encode(runs)
    b, m = split_by_order([encoding], runs[-1].stop, fill_weight=0.0)
    placed = decode(encoding, solve(Instance(encoding.a, b, m)))
    matched = {each.run.first for each in placed if not each.is_filled}
    return [run.first not in matched for run in runs]


def count_in_order(runs: Sequence[Run]) -> int:
    """Return how many of the runs keep the reference's order, if as much evidence does as can."""
    if len(runs) == 1:
        return 1
    blocks = _longest_chain(encode(runs)) // _UNITS
    return len(distinct(np.searchsorted([run.first for run in runs], blocks, "right")))


def _longest_chain(encoding: Encoding) -> Symbols:
    """Return the most symbols that a candidate can collect in the query's order."""
    if len(encoding.placements) == 1:
        return encoding.a
    solution = solve(Instance(encoding.a, distinct(encoding.a), ()))
    return encoding.a[[position for position, _ in solution.pairs]]


def _all_symbols(encodings: Sequence[Encoding]) -> Symbols:
    return distinct(np.concatenate([each.a for each in encodings]))
