import numpy as np
import pytest

from rerank.corpus.acoustics import RATE_HZ
from rerank.corpus.conditions import conditions, removal
from rerank.corpus.synthesis import compose

ALL = [*conditions().values(), removal(0.5), removal(0.5, 0)]


@pytest.mark.parametrize("condition", ALL, ids=lambda condition: condition.name)
@pytest.mark.slow
def test_a_query_depends_on_its_seeds_alone_and_never_clips(condition):
    track = compose(0, 20, RATE_HZ)
    first, again, other = (condition.query(track, 7, seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert first.dtype == np.float32
    assert 0.05 < np.abs(first).max() < 0.9
    np.testing.assert_array_equal(track, compose(0, 20, RATE_HZ))


@pytest.mark.parametrize("condition", ALL, ids=lambda condition: condition.name)
def test_a_short_silent_track_still_gives_a_finite_query(condition):
    query = condition.query(np.zeros(RATE_HZ // 2, np.float32), 0)
    assert len(query)
    assert np.isfinite(query).all()
