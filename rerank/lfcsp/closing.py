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

# Listing, weighing and pruning the matches once cannot be interrupted, and goes about this fast.
_MATCHES_PER_S = 15_000_000
# Pruning costs about three steps of the bound.
_STEPS_PER_PRUNING = 6
# Instances with hundreds of binding caps converge slowly, and the beam needs its turn.
_BOUND_TIME_SHARE = 0.4
_FIRST_WIDTH = 16
# How strongly a beam is drawn to the relaxation's counts. Each value wins on some instances.
_PULLS = (0.3, 0.6, 0.15)
# Under weights of 0, nothing makes a beam sparing with B. So every other beam follows the best
# weights that are at least this.
_LEAST_GUIDING_WEIGHT = 0.15
# Importing CP-SAT alone can take a second.
_LEAST_FINISH_S = 2.0
_STALLED_REFILLS = 200


def close_gap(problem: Capped, longest: Ints, clock: Clock, seed: int) -> tuple[Ints, int]:
    """The best chain found, and a bound on the gain, starting from a longest chain."""
    gap, rng = _Gap(problem, longest, clock), np.random.default_rng(seed)
    affordable = min(MAX_LISTED, _MATCHES_PER_S * clock.remaining_s)
    if count_matches(problem.a, problem.b, len(problem.cap)) > affordable:
        _refill(gap, rng)
    elif gap.open:
        gap.matches = all_matches(problem.a, problem.b, len(problem.cap))
        relaxation = _relax(gap, longest)
        guide = relaxation
        if gap.open and relaxation.weights.min() < _LEAST_GUIDING_WEIGHT * UNIT:
            guide = _relax(gap, longest, _LEAST_GUIDING_WEIGHT)
        _search(gap, relaxation, guide, rng)
        _finish(gap, relaxation, seed)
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
    """The best chain so far, its gain, the least bound, and the matches still in play."""

    matches: Matches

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


def _relax(gap: _Gap, longest: Ints, least_weight: float = 0) -> Relaxation:
    """Minimise the bound, pruning on the way."""
    relaxation = Relaxation(gap.problem.a, gap.problem.cap, longest, least_weight)
    clock = gap.clock.share(_BOUND_TIME_SHARE * gap.clock.remaining_s)
    turns = count(1)
    while gap.open and not relaxation.converged and not clock.expired:
        if next(turns) % _STEPS_PER_PRUNING == 2:
            gap.matches = relaxation.promising(gap.matches, gap.gain + 1)
        else:
            gap.offer(relaxation.step(gap.matches))
            gap.lower_to(relaxation.bound // UNIT)
    return relaxation


def _search(
    gap: _Gap, relaxation: Relaxation, guide: Relaxation, rng: "np.random.Generator"
) -> None:
    """Run ever wider beams, up to what memory allows."""
    problem = gap.problem
    watched = {leader: leader.weights < UNIT for leader in (relaxation, guide)}
    attempts = _attempts(relaxation, guide)
    width, pull, leader, bold = next(attempts)
    while gap.open:
        gap.matches = relaxation.promising(gap.matches, gap.gain + 1)
        target = gap.bound if bold else gap.gain + 1
        matches = relaxation.promising(gap.matches, target) if bold else gap.matches
        if not len(matches):
            gap.lower_to(target - 1)
            continue
        beam = Beam(matches, problem.cap, leader.weights, watched[leader], leader.usage(), rng)
        if width > beam.max_width or not (outcome := beam.search(target, width, pull, gap.clock)):
            return
        gap.offer(outcome.pairs)
        gap.lower_to(outcome.gain_bound)
        passed = problem.counts(outcome.pairs) > problem.cap
        watched[leader] |= passed
        if not passed.any():
            width, pull, leader, bold = next(attempts)


def _attempts(
    relaxation: Relaxation, guide: Relaxation
) -> Iterator[tuple[int, float, Relaxation, bool]]:
    """Each beam's width and pull, whose weights it follows, and whether it aims at the bound."""
    pulls = cycle(_PULLS)
    for doubling in count():
        width = _FIRST_WIDTH << doubling
        yield width, next(pulls), guide, False
        yield width, next(pulls), relaxation, doubling % 2 == 1


def _finish(gap: _Gap, relaxation: Relaxation, seed: int) -> None:
    """Ask CP-SAT for a chain that reaches the bound, and lower the bound while there is none."""
    whole = gap.problem.as_counted()
    base = int(whole.in_m.sum())
    while gap.open and gap.clock.remaining_s > _LEAST_FINISH_S:
        in_play = relaxation.promising(gap.matches, gap.bound)
        if len(in_play) > model.MAX_MATCHES:
            return
        program = model.Program(whole.a, whole.in_m, in_play.pairs(), np.ones(len(whole.a), bool))
        answer = model.optimise(
            program, gap.clock, seed, above=base + gap.bound - 1, first_only=True
        )
        if answer.bound is None:
            return
        if answer.pairs is not None:
            gap.offer(answer.pairs)
        gap.lower_to(answer.bound - base)


def _refill(gap: _Gap, rng: "np.random.Generator") -> None:
    """With too many matches to list, walk among fills: each is as good as the last, or better."""
    filler = fills.Filler(gap.problem.as_counted(), rng)
    chain, stalled = gap.chain, 0
    while gap.open and stalled < _STALLED_REFILLS:
        chain = filler.around(chain).pairs
        stalled = 0 if len(chain) > gap.gain else stalled + 1
        gap.offer(chain)
