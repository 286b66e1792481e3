import time

import numpy as np
import pytest

from rerank.streams.reception import Reception


def received(arrivals_s, held_up_from_s=None):
    """Return a function from a position to its time. Each arrival brings a second of sound."""
    reception, now = Reception(), time.monotonic()
    origin = time.time()
    for arrived_s in arrivals_s:
        if arrived_s == held_up_from_s:
            reception.hold_up(1e6)
        reception.hear(1, now + arrived_s)
    return lambda position_s: reception.time_at(position_s) - origin


def test_a_burst_aired_before_it_arrived_and_jitter_changes_nothing():
    late_s = np.random.default_rng(0).exponential(1, 200)
    time_at = received(np.maximum.accumulate(np.maximum(0, np.arange(-15, 185) + late_s)))
    assert [time_at(each) for each in (0, 16, 150)] == pytest.approx([-16, 0, 134], abs=0.5)


def test_sound_that_is_lost_unseen_and_a_slow_clock_do_not_add_up():
    time_at = received([1.001 * n + 7 * (n > 1000) for n in range(1, 3000)])
    assert [time_at(each) for each in (990, 1002, 2900)] == pytest.approx(
        [991, 1010, 2910], abs=0.5
    )


def test_sound_that_waited_for_a_busy_machine_aired_on_time():
    time_at = received([*range(1, 100), *range(100, 500, 2)], held_up_from_s=100)
    assert time_at(250) == pytest.approx(250, abs=0.5)


def test_a_file_has_no_time_but_from_its_start():
    plain, started = Reception(), Reception(1000.0)
    for each in (plain, started):
        each.hear(60)
    assert (plain.time_at(5), started.time_at(5)) == (None, 1005)
