import numpy as np
from scipy.special import expit

from rerank.eval.fitting.additive import rising_curves


def test_a_bent_curve_is_recovered_and_a_falling_one_refused():
    random = np.random.default_rng(0)
    bent, falling = random.uniform(-2, 2, (2, 20_000))
    labels = random.random(len(bent)) < expit(2 * np.maximum(bent, 0) - 1 - falling / 4)
    columns = {"bent": bent, "falling": falling, "constant": np.ones(len(bent))}
    curves = rising_curves(columns, labels, np.ones(len(bent)))
    assert list(curves) == ["bent"]
    np.testing.assert_allclose(np.interp([-1.5, 0, 1.5], *curves["bent"]), [-1, -1, 2], atol=0.2)
