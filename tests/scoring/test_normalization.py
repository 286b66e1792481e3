"""The moments of a similarity matrix, against NumPy's."""

import numpy as np
import pytest

from rerank.scoring.normalization import moments


@pytest.mark.parametrize(("columns", "step"), [(1, 1), (15, 1), (16, 1), (1999, 1), (4001, 5)])
def test_the_moments_are_those_of_an_even_sample(columns, step):
    products = np.random.default_rng(columns).normal(300, 50, (3, columns)).astype(np.float32)
    means, deviations = moments(products)
    np.testing.assert_allclose(means, products[:, ::step].mean(axis=1), rtol=1e-5)
    np.testing.assert_allclose(deviations, products[:, ::step].std(axis=1), rtol=1e-4, atol=0.2)
