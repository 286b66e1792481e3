import math

import pytest

from rerank.adapters.panako.evidence import Streak, hit_of, streak_of
from rerank.adapters.panako.output import Row, parse_rows
from rerank.adapters.protocol import Hit


def test_a_row_is_moved_to_its_piece_and_kept_within_it():
    row = Row(1, "/a", 3, (1.5, 6.5), (31.5, 36.54), 1.0)
    streak = streak_of(row, 10, 15, lag_s=0.5)
    assert (streak.first_s, streak.offset_s) == pytest.approx((11, 20.02))
    assert 14.99 < streak.last_s < 15


@pytest.mark.parametrize(
    ("score", "track_s", "factor"),
    [
        (3, (31, 32), 1.05),
        (3, (31, 32), -1),
        (3, (31, 32), math.nan),
        (3, (31, 32.5), 1),
        (3, (math.inf, math.inf), 1),
        (0, (31, 32), 1),
        (-1, (31, 32), 1),
    ],
)
def test_another_speed_or_a_senseless_row_gives_only_a_count(score, track_s, factor):
    hit = hit_of("/a", [streak_of(Row(1, "/a", score, (1, 2), track_s, factor), 0, 5, 0)])
    assert (hit, hit.offset_s, hit.times_s) == (Hit("/a", score), None, ())


def test_pieces_that_agree_outweigh_a_stronger_one():
    hit = hit_of("/a", [Streak(15, 1, 2, 30), Streak(15, 6, 9, 77), Streak(5, 12, 12, 30.04)])
    assert (hit.count, hit.times_s) == (35, (1, 1.5, 2, 12))
    assert hit.offset_s == pytest.approx(30.01)


@pytest.mark.parametrize(("stretched", "offset_s"), [(2, 30), (9, None)])
def test_a_track_that_is_mostly_at_another_speed_has_no_offset(stretched, offset_s):
    assert hit_of("/a", [Streak(stretched, 0, 4, None), Streak(3, 6, 7, 30)]).offset_s == offset_s


def test_captured_rows(test_data):
    text = (test_data / "panako/captures/panako_locale_de.stdout.txt").read_text("utf-8")
    faster, clean = (streak_of(rows[0], 0, 20, 0) for rows in parse_rows(text).values())
    assert faster.offset_s is None
    assert clean.offset_s == pytest.approx(30, abs=0.02)
