"""Adapt-CMSA: construct solutions near the best, merge them, solve over their parts, and adapt.

`keep` is the paper's alpha: the probability that a filled position stays where it is.

The paper starts from a random fill. That often aligns B with the wrong stretch of A, which a
run of seconds does not undo, so the search starts from a plain LCS instead.
"""

from dataclasses import dataclass, replace

import numpy as np

from rerank.lfcsp import fills, model
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.fills import Filled
from rerank.lfcsp.instance import Counted, Instance, count_symbols
from rerank.lfcsp.solution import Solution, SubProblem


@dataclass(frozen=True)
class Parameters:
    """The paper's alpha_lb, alpha_ub, alpha_red, t_ILP and t_prop."""

    least_keep: float
    most_keep: float
    keep_step: float
    solve_s: float
    quick_share: float


# The paper tuned one set on lengths up to 80 and one on lengths from 200, for runs of 600 s.
SMALL = Parameters(least_keep=0.2, most_keep=1.0, keep_step=0.05, solve_s=10, quick_share=0.7)
LARGE = Parameters(least_keep=0.25, most_keep=0.95, keep_step=0.1, solve_s=30, quick_share=0.2)
_LARGE_FROM = 140
_TUNED_FOR_S = 600
# A shorter run scales t_ILP down in proportion, but not below what CP-SAT needs to get going.
_LEAST_SOLVE_S = 0.5
# Rounds without a better solution, after which the search gives up.
PATIENCE = 30


@dataclass(frozen=True)
class Adaptation:
    """How the next sub-problem is made: from how many new solutions, and how near to the best."""

    keep: float
    constructions: int = 1

    def after(self, gained: int, quick: bool, parameters: Parameters) -> "Adaptation":
        """Algorithm 2's rules, given what the sub-problem gained and whether it was quick."""
        keep = self.keep
        if quick:
            keep = max(keep - parameters.keep_step, parameters.least_keep)
        if gained == 0:
            return Adaptation(keep, self.constructions + 1)
        if gained < 0 and self.constructions == 1:
            return Adaptation(min(keep + parameters.keep_step / 10, parameters.most_keep))
        return Adaptation(parameters.most_keep)


def solve_cmsa(instance: Instance, clock: Clock, seed: int) -> Solution:
    """The best solution when time or patience runs out, with a trace of the sub-problems."""
    with clock.paused():
        fills.warm_up()
    whole = count_symbols(instance)
    filler = fills.Filler(whole, np.random.default_rng(seed))
    parameters = SMALL if len(whole.a) < _LARGE_FROM else LARGE
    solve_s = max(_LEAST_SOLVE_S, parameters.solve_s * min(1, clock.limit_s / _TUNED_FOR_S))

    unfilled = filler.aligned(np.zeros(len(whole.a), np.bool_))
    best, ceiling = filler.around(unfilled.pairs), filler.ceiling()
    adaptation, idle_rounds = Adaptation(parameters.most_keep), 0
    trace = []
    while best.objective < ceiling and idle_rounds < PATIENCE and not clock.expired:
        with clock.paused():
            model.warm_up()
        pool, before = [best], best.objective
        while len(pool) <= adaptation.constructions and not clock.expired:
            pool.append(filler.mutated(best.fill, adaptation.keep))
            best = max(best, pool[-1], key=lambda filled: filled.objective)

        program, timer = _merged(whole, pool), clock.share(solve_s)
        sizes = len(program.matches), int(program.fillable.sum())
        trace.append(SubProblem(clock.elapsed_s, *sizes, best.objective))
        answer = model.optimise(program, timer, seed, above=best.objective, first_only=True)
        gained = -1 if answer.bound is None else 0
        if answer.pairs is not None:
            best, gained = filler.around(answer.pairs), 1
        quick = timer.elapsed_s < parameters.quick_share * solve_s
        adaptation = adaptation.after(gained, quick, parameters)
        idle_rounds = 0 if best.objective > before else idle_rounds + 1
    return replace(best.solution(), trace=tuple(trace))


def _merged(whole: Counted, pool: list[Filled]) -> model.Program:
    matches = np.unique(np.concatenate([filled.pairs for filled in pool]), axis=0)
    fillable = np.logical_or.reduce([filled.fill for filled in pool])
    return model.Program(whole.a, whole.in_m, matches, fillable)
