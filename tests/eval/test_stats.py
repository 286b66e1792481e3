import itertools

import numpy as np
import pytest
from scipy.stats import binomtest

from rerank.eval.stats import clustered_interval, wilcoxon

# The true track's rank in the 19 hard cases of the paper's appendix A.
AUDFPRINT = [8, 3, 4, 12, 3, 1, 13, 10, 6, 3, 3, 8, 13, 1, 9, 7, 10, 5, 5]
LFCSP = [2, 2, 7, 1, 4, 6, 1, 2, 6, 5, 5, 6, 6, 2, 1, 1, 1, 2, 5]


def test_the_papers_ranks_give_its_means_and_its_p():
    assert [f"{np.mean(ranks):.2f}" for ranks in (AUDFPRINT, LFCSP)] == ["6.53", "3.42"]
    assert str(wilcoxon(AUDFPRINT, LFCSP)) == str(wilcoxon(LFCSP, AUDFPRINT)) == "0.029"
    assert wilcoxon(AUDFPRINT, LFCSP, "greater").p == pytest.approx(0.029 / 2, abs=0.001)


def test_a_small_sample_gets_the_p_of_counting_every_pattern_of_signs():
    differences = np.array([1, -2, 3, 4, 5, -6, 7, 8])
    sums = np.array(list(itertools.product([1, -1], repeat=8))) @ np.abs(differences)
    assert wilcoxon(differences, [0] * 8).p == np.mean(np.abs(sums) >= differences.sum())


@pytest.mark.parametrize(
    ("first", "second", "statement"),
    [
        ([], [], "not tested: too few cases differ (0)"),
        ([2] * 30, [2] * 30, "not tested: no differences"),
        ([9] * 5 + [1] * 30, [1] * 35, "not tested: too few cases differ (5)"),
    ],
)
def test_no_p_is_invented(first, second, statement):
    test = wilcoxon(first, second)
    assert (test.p, str(test)) == (None, statement)


def test_a_tiny_p_is_not_shown_as_zero():
    assert str(wilcoxon(range(1, 21), [0] * 20)) == f"{2 / 2**20:.1e}"


def test_independent_values_get_the_textbook_interval():
    values = np.random.default_rng(0).normal(size=400)
    expected = values.mean() + np.array([-1.96, 1.96]) * values.std() / 20
    assert clustered_interval(values, range(400)) == pytest.approx(expected, abs=0.01)


def test_repeating_a_tracks_queries_does_not_narrow_the_interval():
    values, tracks = [True, False, True, True, False] * 2, list("abcdefghij")
    assert clustered_interval(values, tracks)
    assert clustered_interval(values * 20, tracks * 20) == clustered_interval(values, tracks)


def test_an_unbroken_record_is_not_certainty():
    assert clustered_interval([0] * 10, range(10)) == pytest.approx((0, 0.3085), abs=1e-4)
    assert clustered_interval([1] * 20, [*range(10)] * 2) == pytest.approx((0.6915, 1), abs=1e-4)


def test_a_few_tracks_count_as_one_trial_each():
    exact = binomtest(2, 4).proportion_ci()
    assert clustered_interval([0, 1] * 20, [*range(4)] * 10) == pytest.approx(tuple(exact))
    assert clustered_interval([], []) is None


def test_no_difference_on_a_few_tracks_allows_a_loss_as_well_as_a_gain():
    reach = 1 - 0.0125 ** (1 / 4)
    assert clustered_interval([0] * 4, range(4), is_paired=True) == pytest.approx((-reach, reach))
