import csv
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from hypothesis import example, given
from lfcsp_twin import brute_force, tiny_instances, unrelated

from rerank import options
from rerank.lfcsp import SOLVERS, Instance, LfcspError, clock, generate, parse_instance, solve

PAPER = Instance("EGHGBCBEGECEEHDA", "EGGHHD", "EDBCBEGEEAG")
each_solver = pytest.mark.parametrize("solver", SOLVERS)


def test_the_command_line_offers_every_solver():
    assert options.SOLVERS == SOLVERS


@pytest.mark.parametrize("solver", ["exact", "ilp", "cmsa", "sample"])
def test_the_papers_example(solver):
    assert solve(PAPER, solver).objective == 15


@each_solver
@given(tiny_instances())
@example(Instance("", "", ""))
@example(Instance("", "ab", "ab"))
@example(Instance("aba", "", "aa"))
@example(Instance("aba", "ba", ""))
@example(Instance("ab", "ba", "a"))
@example(Instance("ab", "ba", "b"))
def test_against_brute_force(solver, instance):
    solution, optimum = solve(instance, solver), brute_force(instance)
    assert solution.verify(instance)
    if solver in ("exact", "ilp"):
        assert solution.objective == solution.upper_bound == optimum
    elif solver in ("cmsa", "sample"):
        assert (solution.objective, solution.upper_bound) == (optimum, None)
    else:
        assert optimum / 2 <= solution.objective <= optimum
        assert not solution.optimal


@each_solver
def test_with_no_symbol_in_both_b_and_m_all_are_optimal_at_once(solver):
    rng = np.random.default_rng(0)
    a, heard = (np.repeat(rng.integers(300, size=200) * 10**9, 4) for _ in range(2))
    loose = heard % 3 == 0
    instance = Instance(a, heard[~loose], heard[loose])
    solution = solve(instance, solver)
    assert solution.objective == solve(instance).upper_bound
    assert solution.verify(instance)
    assert not solution.trace


def test_such_an_instance_imports_no_lp_solver():
    code = (
        "import sys; from rerank.lfcsp import Instance, solve;"
        "assert solve(Instance('aabbcc', 'bba', 'cc')).optimal;"
        "assert 'ortools' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@each_solver
@pytest.mark.parametrize("limit_s", [0, 3, 40, 400])
def test_a_solver_stops_when_its_clock_runs_out(solver, limit_s, monkeypatch):
    """The clock is made to advance by a millisecond at each look, whatever the machine does."""
    instance = unrelated(1400, 20, 280, seed=3)
    solve(generate(20, 3), solver)
    monkeypatch.setattr(clock, "perf_counter", (tick / 1000 for tick in count()).__next__)
    solution = solve(instance, solver, time_limit_s=limit_s / 1000)
    assert solution.verify(instance)
    assert solution.seconds <= (limit_s + 20) / 1000


@each_solver
def test_threads_with_one_seed_agree(solver):
    instance = generate(24, 4, seed=5)
    with ThreadPoolExecutor(3) as threads:
        solutions = threads.map(lambda _: solve(instance, solver, seed=2**70), range(3))
        assert len({(solution.filled, solution.pairs) for solution in solutions}) == 1


@pytest.mark.parametrize("solver", ["sample", "cmsa"])
def test_the_seed_matters(solver):
    instance = generate(200, 4)
    first, second = (solve(instance, solver, time_limit_s=0, seed=seed) for seed in (0, 1))
    assert first.filled != second.filled


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "best"},
        {"time_limit_s": -1},
        {"time_limit_s": math.nan},
        {"time_limit_s": "5"},
        {"seed": -1},
        {"seed": 0.5},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(LfcspError):
        solve(PAPER, **options)


def test_exact_proves_every_published_optimum(test_data):
    with (test_data / "lfcsp" / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 1660
    for row in rows:
        instance = parse_instance((test_data / "lfcsp" / row["instance"]).read_text())
        solution = solve(instance)
        assert solution.objective == solution.upper_bound == int(row["optimum"]), row
        assert solution.verify(instance)
