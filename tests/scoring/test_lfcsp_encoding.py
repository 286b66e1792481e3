import itertools

import numpy as np
import pytest

from rerank.config import Config
from rerank.lfcsp import Instance, solve
from rerank.scoring.lfcsp_encoding import decode, encode, split_by_order
from rerank.scoring.local_alignment import Run


def candidate(*starts, score=10, alternatives=()):
    """Runs of two blocks each, at these positions of the reference."""
    return encode(
        [
            Run(
                2 * number, np.array([start, start + 8]), score, alternatives if number == 0 else ()
            )
            for number, start in enumerate(starts)
        ]
    )


def solved(*encodings):
    b, m = split_by_order(encodings, 10, Config().ranking.fill_weight)
    return [solve(Instance(encoding.a, b, m)) for encoding in encodings], len(b), len(m)


def test_order_decides_between_candidates_that_hear_the_same_runs():
    scattered, ordered = candidate(400, 300, 200, 100, score=11), candidate(100, 200, 300, 400)
    solutions, _, in_m = solved(scattered, ordered)
    assert [each.objective for each in solutions] == [11, 40]
    assert in_m == 0


@pytest.mark.parametrize(("first", "blocks"), [(0, 2), (4, 2), (0, 10)])
def test_a_rival_with_one_run_by_chance_takes_nothing_from_a_track_in_reverse_order(first, blocks):
    true = candidate(500, 400, 300, 200, 100, score=30)
    rival = encode([Run(first, 50 + 8 * np.arange(blocks), 32)])
    for one, other in itertools.permutations([true, rival]):
        objectives = {each.objective for each in solved(one, other)[0]}
        assert objectives == {150, 32}


def test_a_better_candidate_says_nothing_of_the_order_of_blocks_that_it_does_not_hold():
    shuffled, later = candidate(400, 300, 200, 100), encode([Run(8, np.array([50, 58]), 100)])
    assert [each.objective for each in solved(shuffled, later)[0]] == [40, 100]


def test_runs_out_of_order_are_filled_in_from_m():
    shuffled = candidate(100, 400, 200, 300)
    [solution], in_b, in_m = solved(shuffled)
    assert (solution.objective, in_b, in_m) == (40, 30, 10)
    assert [each.is_filled for each in decode(shuffled, solution)] == [False, True, False, False]


def test_the_solver_takes_the_repeat_that_keeps_the_order():
    encoding = candidate(500, 200, 300, alternatives=((-400, 1.0),))
    [solution], _, _ = solved(encoding)
    assert [each.run.positions[0] for each in decode(encoding, solution)] == [100, 200, 300]


def test_a_run_counts_once_however_often_the_reference_repeats_it():
    [solution], _, _ = solved(candidate(100, 900, alternatives=((100, 0.0), (200, 0.0))))
    assert solution.objective == 20
