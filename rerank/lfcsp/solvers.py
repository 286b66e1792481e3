"""The solvers by name, behind one entry point."""

from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Protocol

from rerank.lfcsp.clock import Clock
from rerank.lfcsp.cmsa import solve_cmsa
from rerank.lfcsp.exact import solve_exact
from rerank.lfcsp.greedy import solve_approx, solve_sample
from rerank.lfcsp.ilp import solve_ilp
from rerank.lfcsp.instance import Instance, LfcspError
from rerank.lfcsp.local_search import solve_local_search
from rerank.lfcsp.solution import Solution


class Solver(Protocol):
    """Returns a feasible solution, however little time the clock has left."""

    def __call__(self, instance: Instance, clock: Clock, seed: int) -> Solution: ...


_SOLVERS: dict[str, Solver] = {
    "exact": solve_exact,
    "cmsa": solve_cmsa,
    "ilp": solve_ilp,
    "ls2": partial(solve_local_search, window=2),
    "ls4": partial(solve_local_search, window=4),
    "sample": solve_sample,
    "approx": solve_approx,
}
SOLVERS = tuple(_SOLVERS)

# Each solver has its own rule for stopping, but a proof can take for ever.
DEFAULT_TIME_LIMIT_S = 30.0


def solve(
    instance: Instance, solver: str = "exact", *, time_limit_s: float | None = None, seed: int = 0
) -> Solution:
    """Solve an instance with the solver of that name. Threads may call this side by side.

    Args:
        instance: The sequences A and B, and the multiset M.
        solver: `exact`, `cmsa`, `ilp`, `ls2`, `ls4`, `sample` or `approx`.
        time_limit_s: When to return the best solution so far: 30 unless given, or `math.inf`.
        seed: A run that no limit cuts short gives the same solution for the same seed.

    >>> solution = solve(Instance("ABCD", "ACD", "B"))
    >>> solution.objective, solution.optimal
    (4, True)
    """
    if solver not in SOLVERS:
        raise LfcspError(f"there is no solver {solver!r}; choose from {', '.join(SOLVERS)}")
    if time_limit_s is not None and not (isinstance(time_limit_s, Real) and time_limit_s >= 0):
        raise LfcspError(f"the time limit is {time_limit_s!r}; give seconds, 0 or more")
    if not isinstance(seed, Integral) or seed < 0:
        raise LfcspError(f"the seed is {seed!r}; give a whole number, 0 or more")
    clock = Clock(DEFAULT_TIME_LIMIT_S if time_limit_s is None else float(time_limit_s))
    return replace(_SOLVERS[solver](instance, clock, int(seed)), seconds=clock.elapsed_s)
