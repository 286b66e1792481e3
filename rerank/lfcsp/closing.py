"""Closing the gap that a plain LCS leaves, from both sides.

Every match that no better chain can hold is thrown away as soon as the bound shows it. So a bound
on what is left is a bound on the whole only together with the best chain: see `_Gap.lower_to`.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count, cycle

import numpy as np

from rerank.lfcsp import fills, model
from rerank.lfcsp.beam import Beam
from rerank.lfcsp.bound import Relaxation
from rerank.lfcsp.capped import Capped, cap_symbols
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Instance, Ints, count_symbols
from rerank.lfcsp.matches import MAX_LISTED, UNIT, Matches, all_matches, count_matches

# Pruning costs about three steps of the bound.
_STEPS_PER_PRUNING = 6
# Instances with hundreds of binding caps converge slowly, and the beam needs its turn.
_BOUND_TIME_SHARE = 0.5
_FIRST_WIDTH = 16
# The beam's (pull, blend), taken in turn, since each wins on some instances. The blend moves the
# weights that far towards 1: where they are 0, nothing else makes a state sparing with B.
_STYLES = ((0.6, 0.0), (1.0, 0.2), (0.2, 0.0), (0.5, 0.05))
_STALLED_REFILLS = 200


def close_gap(problem: Capped, longest: Ints, clock: Clock, seed: int) -> tuple[Ints, int]:
    """The best chain found, and a bound on the gain, starting from a longest chain."""
    gap = _Gap(problem, longest, clock)
    rng = np.random.default_rng(seed)
    if not gap.open:
        pass
    elif count_matches(problem.a, problem.b, len(problem.cap)) > MAX_LISTED:
        _refill(gap, rng)
    else:
        relaxation = Relaxation(problem.a, problem.cap, longest)
        matches = _relax(gap, relaxation)
        matches = _search(gap, relaxation, matches, rng)
        _finish(gap, relaxation, matches, seed)
    return gap.chain, gap.bound


@cache
def warm_up() -> None:
    """Import the LP solver, and compile or load the kernels of the bound and the beam."""
    problem = cap_symbols(count_symbols(Instance("aa", "aa", "a")))
    matches = all_matches(problem.a, problem.b, 1)
    relaxation = Relaxation(problem.a, problem.cap, matches.heaviest_chain(problem.cap))
    rng = np.random.default_rng(0)
    beam = Beam(matches, problem.cap, relaxation.weights, problem.cap > 0, relaxation.usage(), rng)
    beam.search(1, 1, 0.0, Clock(math.inf))


class _Gap:
    """The best chain so far, its gain, and the least bound."""

    def __init__(self, problem: Capped, longest: Ints, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.chain, self.gain = longest, problem.gain(longest)
        self.bound = min(len(longest), int(problem.cap.sum()))

    @property
    def open(self) -> bool:
        """Whether there is work left, and time for it."""
        return self.gain < self.bound and not self.clock.expired

    def offer(self, chain: Ints) -> None:
        if (gain := self.problem.gain(chain)) > self.gain:
            self.chain, self.gain = chain, gain

    def lower_to(self, bound: int) -> None:
        """Take a bound that holds for every chain that is better than the best."""
        self.bound = max(self.gain, min(self.bound, bound))


def _relax(gap: _Gap, relaxation: Relaxation) -> Matches:
    """Minimise the bound, and return the matches that remain."""
    matches = all_matches(gap.problem.a, gap.problem.b, len(gap.problem.cap))
    clock = gap.clock.share(_BOUND_TIME_SHARE * gap.clock.remaining_s)
    for step in count(1):
        if relaxation.converged or clock.expired or not gap.open:
            break
        if step % _STEPS_PER_PRUNING == 2:
            matches = relaxation.promising(matches, gap.gain + 1)
        else:
            gap.offer(relaxation.step(matches))
            gap.lower_to(relaxation.bound // UNIT)
    return matches


def _search(
    gap: _Gap, relaxation: Relaxation, matches: Matches, rng: np.random.Generator
) -> Matches:
    """Run ever wider beams, up to what memory allows, and return the matches that remain."""
    problem, usage = gap.problem, relaxation.usage()
    watched = relaxation.weights < UNIT
    for width, pull, blend, bold in _attempts():
        while gap.open:
            matches = relaxation.promising(matches, gap.gain + 1)
            target = gap.bound if bold else gap.gain + 1
            in_play = relaxation.promising(matches, target) if target > gap.gain + 1 else matches
            if not len(in_play):
                gap.lower_to(target - 1)
                continue
            weights = relaxation.weights + (blend * (UNIT - relaxation.weights)).astype(np.int64)
            beam = Beam(in_play, problem.cap, weights, watched, usage, rng)
            if width > beam.max_width:
                return matches
            if outcome := beam.search(target, width, pull, gap.clock):
                gap.offer(outcome.pairs)
                gap.lower_to(outcome.gain_bound)
                passed = problem.counts(outcome.pairs) > problem.cap
                watched |= passed
                if not passed.any():
                    break
        else:
            break
    return matches


def _attempts() -> Iterator[tuple[int, float, float, bool]]:
    """Each search's width, pull and blend, and whether it aims at the bound itself."""
    styles = cycle(_STYLES)
    for doubling in count():
        width = _FIRST_WIDTH << doubling
        yield width, *next(styles), doubling % 4 == 2
        yield width, *next(styles), False


def _finish(gap: _Gap, relaxation: Relaxation, matches: Matches, seed: int) -> None:
    """Ask CP-SAT for a chain that reaches the bound, and lower the bound while there is none."""
    whole = gap.problem.as_counted()
    base = int(whole.in_m.sum())
    while gap.open:
        in_play = relaxation.promising(matches, gap.bound)
        if len(in_play) > model.MAX_MATCHES:
            return
        with gap.clock.paused():
            model.warm_up()
        program = model.Program(whole.a, whole.in_m, in_play.pairs(), np.ones(len(whole.a), bool))
        answer = model.optimise(
            program, gap.clock, seed, above=base + gap.bound - 1, first_only=True
        )
        if answer.bound is None:
            return
        if answer.pairs is not None:
            gap.offer(answer.pairs)
        gap.lower_to(answer.bound - base)


def _refill(gap: _Gap, rng: np.random.Generator) -> None:
    """With too many matches to list, walk among fills: each is as good as the last, or better."""
    filler = fills.Filler(gap.problem.as_counted(), rng)
    chain, stalled = gap.chain, 0
    while gap.open and stalled < _STALLED_REFILLS:
        chain = filler.around(chain).pairs
        stalled = 0 if len(chain) > gap.gain else stalled + 1
        gap.offer(chain)
