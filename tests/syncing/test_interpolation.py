import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.syncing.interpolation import interpolated


@given(st.integers(0, 10_000), st.floats(0, 0.44))
def test_a_sine_is_interpolated_to_itself(seed, cycles_a_sample):
    def wave(places):
        return np.sin(2 * np.pi * cycles_a_sample * places[:, None] + [0, 1])

    places = np.random.default_rng(seed).uniform(30, 170, 50)
    found = interpolated(wave(np.arange(200)).astype(np.float32), places)
    assert found == pytest.approx(wave(places), abs=2e-3)


def test_beyond_the_samples_is_silence():
    assert not interpolated(np.ones((10, 1), np.float32), np.array([-500.5, -30, 40, 1e6])).any()
