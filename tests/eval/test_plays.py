import pytest

from rerank.corpus.programmes import Airing
from rerank.eval.plays import Logged, count_named, score


def test_plays_are_found_misplaced_or_false_and_seconds_count_once():
    truth = [Airing("a", "song", 10, 20), Airing("b", "song", 18, 40, (2.0, 1.0))]
    truth += [Airing("a", "song", 50, 60)]
    logged = [Logged("a", 10.5, 20), Logged("a", 10, 20), Logged("b", 20, 40)]
    logged += [Logged("a", 52, 60), Logged("c", 70, 80)]
    found = score(truth, logged, 1800)
    assert (found.plays, found.found, found.misplaced, found.false) == (3, 2, 2, 1)
    assert (found.true_s, found.logged_s, found.shared_s) == (42, 48, 38)
    assert found.rates()["plays_f1"] == pytest.approx(0.5)
    assert found.rates()["false_an_hour"] == 2


def test_a_play_in_two_pieces_does_not_make_up_for_a_missed_one():
    truth = [Airing("a", "song", 10, 20), Airing("b", "song", 30, 40)]
    assert count_named(truth, [Logged("a", 10, 14), Logged("a", 16, 20), Logged("c", 30, 40)]) == 1


def test_nothing_to_divide_by_is_no_rate():
    assert score([], [], 60).rates()["plays_recall"] is None
