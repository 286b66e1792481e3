"""The ranking of lags, which both sweeps of the partials share."""

import numpy as np

from rerank.search.lag_ranking import NO_LAGS, RankedLags


def by_track(ranking, ranks):
    return {name: own.tolist() for name, own in ranking.by_track(ranks)}


def test_each_rank_goes_to_its_track_in_one_sweep_or_the_other():
    ranking = RankedLags(dict.fromkeys("abc"), np.array([2, 0, 2, 2, 0]), np.arange(5) * 10)
    assert by_track(ranking, slice(3)) == {"a": [1], "c": [0, 2]}
    assert by_track(ranking, slice(3, None)) == {"a": [4], "c": [3]}
    assert by_track(ranking, slice(5, None)) == {}
    assert by_track(NO_LAGS, slice(None)) == {}
