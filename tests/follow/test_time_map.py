import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.follow.time_map import Anchor, TimeMap


@given(st.integers(0, 10_000), st.integers(2, 12))
def test_without_a_prior_the_line_is_that_of_weighted_least_squares(seed, count):
    random = np.random.default_rng(seed)
    times_s, weights = np.cumsum(random.uniform(1, 9, count)), random.uniform(0.1, 5, count)
    references_s = 30 + 1.1 * times_s + random.normal(0, 0.05, count)
    time_map = TimeMap(tuple(map(Anchor, times_s, references_s, weights)), prior_s=0)
    line = np.polyfit(times_s, references_s, 1, w=np.sqrt(weights))
    assert [time_map.rate, time_map.reference_s(0)] == pytest.approx(line, abs=1e-6)


def test_one_anchor_has_the_prior_rate():
    assert TimeMap((Anchor(10, 50),), 1.25).reference_s(14) == pytest.approx(55)


def test_a_map_bends_with_a_tempo_that_ramps_and_can_be_inverted():
    def ramp(time_s):
        return time_s + 0.0005 * time_s**2

    anchors = tuple(Anchor(each, ramp(each)) for each in np.arange(0.0, 101, 4))
    time_map = TimeMap(anchors, tolerance_s=0.05, bandwidth_s=4)
    times_s = np.linspace(5, 95, 19)
    found_s = np.array([time_map.reference_s(each) for each in times_s])
    assert found_s == pytest.approx(ramp(times_s), abs=0.02)
    assert time_map.inverse(found_s) == pytest.approx(times_s)
    assert time_map.straight().bend_s == pytest.approx(0, abs=1e-6)
