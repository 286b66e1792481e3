import pytest
from lfcsp_twin import best_gain, unrelated

from rerank.lfcsp import closing, solve
from rerank.lfcsp.beam import Beam
from rerank.lfcsp.capped import cap_symbols
from rerank.lfcsp.instance import count_symbols


@pytest.fixture(scope="module")
def known():
    """Instances that a plain LCS does not solve, with their optima."""
    found = []
    for seed in range(250):
        instance = unrelated(48, 4 + seed % 5, 12 + seed % 7, seed)
        problem = cap_symbols(count_symbols(instance))
        if not solve(instance, time_limit_s=0).optimal:
            found.append((instance, problem.base + best_gain(problem.a, problem.b, problem.cap)))
    assert len(found) > 50
    return found


@pytest.mark.parametrize("without", [(), ("bound",), ("beam",), ("bound", "beam")])
def test_each_stage_can_prove_the_optimum(known, without, monkeypatch):
    if "bound" in without:
        monkeypatch.setattr(closing, "_BOUND_TIME_SHARE", 0)
    if "beam" in without:
        monkeypatch.setattr(Beam, "max_width", 0)
    for instance, optimum in known[:30] if "beam" in without else known:
        solution = solve(instance)
        assert solution.objective == solution.upper_bound == optimum
        assert solution.verify(instance)


def test_too_many_matches_to_list_still_improve_on_the_lcs(known, monkeypatch):
    monkeypatch.setattr(closing, "MAX_LISTED", 0)
    gained = 0
    for instance, optimum in known[:20]:
        solution = solve(instance)
        assert solution.verify(instance)
        assert solution.objective <= optimum <= solution.upper_bound
        gained += solution.objective - solve(instance, "approx").objective
    assert gained > 0


@pytest.mark.parametrize(
    ("alphabet_size", "b_length"), [(4, 600), (12, 300), (50, 500), (900, 600)]
)
def test_long_unrelated_sequences_are_proved(alphabet_size, b_length):
    instance = unrelated(2000, alphabet_size, b_length, seed=1)
    solution = solve(instance)
    assert solution.optimal
    assert solution.verify(instance)
    assert solution.objective > solve(instance, "approx").objective
