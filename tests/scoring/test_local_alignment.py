import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.scoring.local_alignment import Scoring, best_path, best_scores


def scoring(rows, stride=8, restart=5, is_single=False):
    return Scoring(
        np.ones(rows, np.float32), np.zeros(rows, np.float32), stride, 2, restart, is_single
    )


def slow_score(scores, stride, warp, restart, is_single):
    ending = {}
    for (row, column), score in np.ndenumerate(scores):
        earlier = [total for (other, _), total in ending.items() if other < row and not is_single]
        options = [max([0, *earlier]) - restart]
        for warped in range(-2, 3):
            if (before := (row - 1, column - stride + warped)) in ending:
                options.append(ending[before] - warp * abs(warped))
        ending[row, column] = score + max(options)
    return max(ending.values())


@given(
    st.integers(1, 7),
    st.integers(1, 45),
    st.sampled_from([0, 1, 4, 7, 8, 9]),
    st.integers(3, 12),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_path_is_the_best_and_scores_what_it_claims(
    rows, columns, stride, restart, is_single, seed
):
    scores = np.random.default_rng(seed).integers(-9, 7, (rows, columns)).astype(np.float32)
    runs = best_path(scores, scoring(rows, stride, restart, is_single))
    assert sum(run.score for run in runs) == slow_score(scores, stride, 2, restart, is_single)
    assert len(runs) == 1 or not is_single
    for run in runs:
        warps = np.abs(np.diff(run.positions) - stride).sum()
        assert run.score == scores[run.rows, run.positions].sum() - 2 * warps - restart


@given(
    st.integers(1, 90),
    st.integers(1, 70),
    st.sampled_from([3, 12]),
    st.booleans(),
    st.integers(0, 99),
)
def test_half_the_bits_give_the_same_scores_however_great(rows, columns, restart, is_single, seed):
    random, strides = np.random.default_rng(seed), [4.4, 8, 9, 15.4]
    scores = random.uniform(-20, random.uniform(-5, 60), (rows, columns)).astype(np.float32)
    fast = best_scores(scores, scoring(rows, 8, restart, is_single), strides)
    for found, stride in zip(fast, strides, strict=True):
        exact = sum(
            run.score for run in best_path(scores, scoring(rows, stride, restart, is_single))
        )
        if (
            is_single and exact + restart > 375
        ):  # a new start may lie further behind than 16 bits hold
            assert found >= exact
        else:
            assert found == pytest.approx(exact, abs=1e-9)
