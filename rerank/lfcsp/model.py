"""The paper's integer program over a chosen set of matches, solved by CP-SAT.

Two changes make it smaller without changing its solutions. The fill variables of a symbol are
interchangeable, so one integer counts them. And "is in conflict with, and lies to the right of or
above" is a partial order on the matches, so in place of a constraint for each conflicting pair,
each match gets a flag, `blocked`, that passes along the order's covering pairs only.
"""

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Ints
from rerank.lfcsp.lcs import Flags
from rerank.runtime.jit import kernel

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel

# CP-SAT takes about 8 kB for each match within the default time, so this keeps it under 1 GB.
MAX_MATCHES = 50_000

# The linear relaxation is nearly exact, so CP-SAT does best by solving all of it at once and
# branching on it. With its default settings, a first improvement is seldom by more than 1.
_SETTINGS = {
    "num_workers": 1,
    "catch_sigint_signal": False,
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "linearization_level": 2,
    "add_lp_constraints_lazily": False,
    "cut_level": 0,
    "root_lp_iterations": 100_000,
}


@dataclass(frozen=True)
class Program:
    """A model: its matches as (i, j) rows in rising order, and the positions that may be filled."""

    a: Ints
    in_m: Ints
    matches: Ints
    fillable: Flags


@dataclass(frozen=True)
class Answer:
    """The best solution's pairs, and a bound on the program; None for what was not found."""

    pairs: Ints | None = None
    bound: int | None = None


@cache
def warm_up() -> None:
    """Import CP-SAT, and compile or load this module's kernel."""
    zero = np.zeros(1, np.int64)
    optimise(Program(zero, zero, np.array([[0, 0], [0, 1]]), zero == 0), Clock(math.inf), seed=0)


def optimise(
    program: Program, clock: Clock, seed: int, *, above: int = -1, first_only: bool = False
) -> Answer:
    """Solve a program for a value `above` the given one, until the clock runs out."""
    from ortools.sat.python import cp_model

    model, started_s = cp_model.CpModel(), clock.elapsed_s
    taken = _free_of_conflict(program.matches)  # taking one gains 1, and costs a fill at most
    contested = (~taken).nonzero()[0]
    chosen = _add_chain(model, program.matches[contested], clock.share(clock.remaining_s / 4))
    if chosen is None:
        return Answer()
    objective = _add_fills(model, program, taken, chosen)
    model.maximize(objective)
    model.add(objective > above)

    # CP-SAT can pass its limit, by up to twice the time that the model took to build.
    limit_s = clock.remaining_s - 2 * (clock.elapsed_s - started_s)
    if limit_s <= 0:
        return Answer()
    solver = cp_model.CpSolver()
    for name, value in _SETTINGS.items():
        setattr(solver.parameters, name, value)
    solver.parameters.search_branching = cp_model.LP_SEARCH
    solver.parameters.max_time_in_seconds = limit_s
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.stop_after_first_solution = first_only
    with ThreadPoolExecutor(1) as thread:  # so that this one can still take an interrupt
        try:
            status = thread.submit(solver.solve, model).result()
        finally:
            solver.stop_search()
    if status == cp_model.INFEASIBLE:
        return Answer(bound=above)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer()
    taken[contested] = [solver.boolean_value(variable) for variable in chosen]
    return Answer(program.matches[taken], int(solver.best_objective_bound + 1e-6))


def _free_of_conflict(matches: Ints) -> Flags:
    """Which matches lie beyond all earlier ones and before all later ones, in both A and B."""
    apart = np.ones(len(matches) + 1, np.bool_)
    highest, lowest = np.maximum.accumulate(matches), np.minimum.accumulate(matches[::-1])[::-1]
    apart[1:-1] = (highest[:-1] < lowest[1:]).all(axis=1)
    return apart[:-1] & apart[1:]


def _add_chain(model: "CpModel", matches: Ints, clock: Clock) -> list[Any] | None:
    """A variable for each match, such that no two chosen ones conflict; None if time runs out."""
    chosen: list[Any] = [None] * len(matches)
    blocked = chosen.copy()
    rows, columns = matches[:, 0].copy(), np.unique(matches[:, 1], return_inverse=True)[1]
    latest = np.full(len(matches), -1)
    covered = np.empty(len(matches), np.int64)
    for match in np.lexsort((columns, -rows)).tolist():
        if clock.expired:
            return None
        chosen[match] = blocked[match] = model.new_bool_var("")
        if count := _find_covered(rows, match, columns[match], latest, covered):
            blocked[match] = model.new_bool_var("")
            for other in covered[:count].tolist():
                model.add_at_most_one(chosen[match], blocked[other], ~blocked[match])
    return chosen


def _add_fills(model: "CpModel", program: Program, taken: Flags, chosen: list[Any]) -> Any:
    """Count each symbol's fills, within M and beside the matches; return the objective."""
    from ortools.sat.python.cp_model import LinearExpr

    a, rows, fillable = program.a, program.matches[:, 0], program.fillable.copy()
    fillable[rows[taken]] = False
    places = np.bincount(a[fillable], minlength=len(program.in_m))
    most = np.minimum(places, program.in_m)
    rivals = defaultdict(list)
    for variable, row in zip(chosen, rows[~taken].tolist(), strict=True):
        if fillable[row] and most[a[row]]:
            rivals[a[row]].append(variable)
    fills = []
    for symbol, variables in rivals.items():
        fills.append(model.new_int_var(0, int(most[symbol]), ""))
        model.add(LinearExpr.sum([fills[-1], *variables]) <= int(places[symbol]))
        most[symbol] = 0
    return LinearExpr.sum([*chosen, *fills]) + int(most.sum() + taken.sum())


@kernel
def _find_covered(rows: Ints, match: int, column: int, latest: Ints, covered: Ints) -> int:
    """List the matches at or below and left of this one with no third between, and count them.

    Matches must come by falling row and rising column. `latest` keeps the last of each column.
    """
    count = 0
    for j in range(column, -1, -1):
        other = latest[j]
        if other >= 0 and (count == 0 or rows[other] < rows[covered[count - 1]]):
            covered[count] = other
            count += 1
            if rows[other] == rows[match]:
                break
    latest[column] = match
    return count
