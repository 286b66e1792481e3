"""Long queries, as the verdicts of their windows."""

from rerank.results import Bounds
from rerank.scoring.ranking import Verdict
from rerank.search.tally import Tally


def verdict(name, objective, log_odds=None):
    return Verdict(name, Bounds(objective, objective), objective, (), "bands", 1, 1, log_odds)


def tallied(*windows, threshold=0.9):
    tally = Tally()
    tally.add_shortlist({"a": 9, "b": 5})
    for number, verdicts in enumerate(windows):
        tally.add_window(verdicts, 30 * number, again=False)
    candidates = tally.candidates(16)
    return tally.matches(candidates, threshold), candidates


def test_two_encodings_that_take_turns_to_lead_are_one_match():
    matches, (_, second) = tallied(
        [verdict("a", 200, 9), verdict("b", 192, 9)], [verdict("b", 303, 9), verdict("a", 300, 9)]
    )
    assert (matches, second.tied_with) == (("a",), "a")


def test_a_version_that_differs_in_one_window_is_beaten_and_not_tied():
    matches, (_, second) = tallied(
        [verdict("a", 300, 9), verdict("b", 300, 9)], [verdict("b", 300, 9), verdict("a", 250)]
    )
    assert (matches, second.tied_with, second.confidence) == (("b",), None, None)


def test_a_broadcast_of_both_versions_has_both():
    matches, _ = tallied(
        [verdict("a", 300, 9), verdict("b", 250)], [verdict("b", 290, 9), verdict("a", 245)]
    )
    assert matches == ("a", "b")


def test_a_long_doubtful_track_does_not_hide_a_sure_one():
    assert tallied(*[[verdict("a", 80, 1.5)]] * 5, [verdict("b", 300, 12)])[0] == ("b",)


def test_a_track_that_was_not_scored_never_matches():
    assert tallied([], threshold=0)[0] == ()
