import pytest

from rerank.lfcsp import Instance, LfcspError, Solution

INSTANCE = Instance("abab", "ba", "a")


def test_a_solution_is_optimal_only_at_its_bound():
    solutions = [Solution((0,), ((1, 0), (2, 1)), bound) for bound in (None, 4, 3)]
    assert [solution.optimal for solution in solutions] == [False, False, True]
    assert all(solution.verify(INSTANCE) for solution in solutions)


@pytest.mark.parametrize(
    ("solution", "fault"),
    [
        (Solution((-2,), ()), "outside A"),
        (Solution((), ((0, 2),)), "outside B"),
        (Solution((2,), ((2, 1),)), "used twice"),
        (Solution((), ((0, 0),)), "different symbols"),
        (Solution((), ((0, 1), (1, 0))), "rising order"),
        (Solution((), ((1, 0), (3, 0))), "rising order"),
        (Solution((0, 2), ()), "more often than M"),
        (Solution((0,), (), upper_bound=0), "below the objective"),
    ],
)
def test_verify_names_the_fault(solution, fault):
    with pytest.raises(LfcspError, match=fault):
        solution.verify(INSTANCE)
