"""The solvers by name, behind one entry point."""

import math
from dataclasses import replace

from rerank.lfcsp.clock import Clock
from rerank.lfcsp.exact import solve_exact
from rerank.lfcsp.instance import Instance, LfcspError
from rerank.lfcsp.solution import Solution

SOLVERS = ("exact",)


def solve(
    instance: Instance, solver: str = "exact", *, time_limit_s: float | None = None, seed: int = 0
) -> Solution:
    """Solve an instance with the solver of that name."""
    if solver not in SOLVERS:
        raise LfcspError(f"there is no solver {solver!r}; choose from {', '.join(SOLVERS)}")
    clock = Clock(math.inf if time_limit_s is None else time_limit_s)
    return replace(solve_exact(instance, clock, seed), seconds=clock.elapsed_s)
