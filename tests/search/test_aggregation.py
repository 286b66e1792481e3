"""Queries of several windows, as the results of those."""

import pytest

from rerank.adapters.protocol import Hit
from rerank.options import Options
from rerank.results import Bounds
from rerank.scoring.ranking import WindowResult
from rerank.search.aggregation import Aggregator


def result(name, objective, log_odds=None):
    return WindowResult(name, Bounds(objective, objective), objective, (), "bands", 1, 1, log_odds)


def aggregated(*windows, threshold=0.9):
    aggregator = Aggregator([Hit("a", 9), Hit("b", 4)], len(windows), Options(threshold=threshold))
    for number, results in enumerate(windows):
        aggregator.add(results, 30 * number)
    candidates = aggregator.candidates()
    return tuple(aggregator.sure(candidates)), candidates


def test_two_encodings_that_take_turns_to_lead_are_one_match():
    matches, (_, second) = aggregated(
        [result("a", 200, 9), result("b", 192, 9)], [result("b", 303, 9), result("a", 300, 9)]
    )
    assert (matches, second.tied_with) == (("a",), "a")


def test_a_version_that_differs_in_one_window_is_beaten_and_not_tied():
    matches, (_, second) = aggregated(
        [result("a", 300, 9), result("b", 300, 9)], [result("b", 300, 9), result("a", 250)]
    )
    assert (matches, second.tied_with, second.confidence) == (("b",), None, None)


def test_a_broadcast_of_both_versions_has_both():
    matches, _ = aggregated(
        [result("a", 300, 9), result("b", 250)], [result("b", 290, 9), result("a", 245)]
    )
    assert matches == ("a", "b")


def test_a_long_doubtful_track_does_not_hide_a_sure_one():
    assert aggregated(*[[result("a", 80, 1.5)]] * 5, [result("b", 300, 12)])[0] == ("b",)


def test_a_track_that_was_not_scored_never_matches():
    assert aggregated([], threshold=0)[0] == ()


@pytest.mark.parametrize(
    ("threshold", "expected"), [(0.9, ("a", "b")), (0.96, ("b",)), (0.99, ("b",))]
)
def test_a_higher_threshold_does_not_hide_a_certain_match(threshold, expected):
    windows = [result("a", 300, 3.7)], [result("b", 200, 30)]  # 0.953, and 1.0
    assert aggregated(*windows, threshold=threshold)[0] == expected


def test_nor_does_a_lower_one_hide_a_likely_match():
    windows = [result("a", 300, 0.9)], [result("b", 200, 2.2)]  # 0.55, and 0.82
    assert aggregated(*windows, threshold=0.7)[0] == ("b",)
