import pytest
from lfcsp_twin import unrelated

from rerank.lfcsp import cmsa, solve
from rerank.lfcsp.cmsa import LARGE, Adaptation


@pytest.mark.parametrize(
    ("before", "gained", "quick", "after"),
    [
        ((0.5, 3), 1, True, (0.95, 1)),
        ((0.5, 3), 0, True, (0.4, 4)),
        ((0.5, 3), 0, False, (0.5, 4)),
        ((0.25, 3), 0, True, (0.25, 4)),
        ((0.5, 1), -1, False, (0.51, 1)),
        ((0.95, 1), -1, False, (0.95, 1)),
        ((0.5, 3), -1, False, (0.95, 1)),
    ],
)
def test_the_rules_of_adaptation(before, gained, quick, after):
    adapted = Adaptation(*before).after(gained, quick, LARGE)
    assert (adapted.keep, adapted.constructions) == pytest.approx(after)


def test_the_trace_climbs_to_the_solution_and_ends_with_the_patience(monkeypatch):
    monkeypatch.setattr(cmsa, "PATIENCE", 4)
    instance = unrelated(100, 8, 30, seed=4)
    solution = solve(instance, "cmsa")
    values = [point.objective for point in solution.trace]
    assert values == sorted(values)
    assert values[0] < values[-1] == solution.objective
    assert values.count(solution.objective) in (4, 5)  # 5 if a construction found it
    assert solution.trace[-1].pair_variables > solution.trace[-4].pair_variables
