import math

import pytest

from rerank.eval.solvers.features import instance_features
from rerank.lfcsp import Instance


def test_a_worked_example():
    features = instance_features(Instance("ababaabb", "aaa", "abcd"), 4)
    expected = [8, 4, 3, 4, 2 / 8, 12 / 24, (1 / 2 + 0) / 2, 1, (1 / 2 + 1) / 2]
    expected += [(2 / 7 + 1) / 2, (3 / 7 + 1 / 2) / 2]
    assert list(features.values()) == pytest.approx(expected)


@pytest.mark.parametrize("parts", [("", "", ""), ("a", "a", "a")])
def test_degenerate_instances_have_finite_features(parts):
    assert all(map(math.isfinite, instance_features(Instance(*parts), 1).values()))
