import numpy as np
import pytest
from station import RATE_HZ, hiss

from rerank.streams.airtime import Airtime

ON_AIR = hiss(120)


def connection(start_s, end_s, burst_s, sound=ON_AIR):
    """Tenths of a second with their times of arrival; the clock reads the position on air."""
    return [
        (sound[tenth * RATE_HZ // 10 :][: RATE_HZ // 10], max(start_s, (tenth + 1) / 10))
        for tenth in range(10 * (start_s - burst_s), 10 * end_s)
    ]


def received(first, second, *, is_paced=True):
    airtime = Airtime(RATE_HZ)
    pieces = [airtime.hear(*arrival) for arrival in first]
    pieces += airtime.wait(second[0][1])
    pieces += airtime.resume(second, is_paced=is_paced)
    pieces += [airtime.hear(*arrival) for arrival in second]
    assert max(map(len, pieces)) <= RATE_HZ
    return np.concatenate(pieces)


@pytest.mark.parametrize(
    ("outage_s", "burst_s", "lost_s"),
    [(3, 0, 3), (60, 0, 60), (10, 4, 6), (4, 4, 0), (1, 4, 0), (2, 10, 0), (20, 10, 15)],
)
def test_times_stay_true_whatever_the_burst(outage_s, burst_s, lost_s):
    back_s = 20 + outage_s
    sound = received(connection(burst_s, 20, burst_s), connection(back_s, back_s + 2, burst_s))
    assert len(sound) / RATE_HZ == pytest.approx(back_s + 2, abs=0.02)
    assert np.sum(sound == 0) / RATE_HZ == pytest.approx(lost_s, abs=0.02)
    assert np.array_equal(sound[-RATE_HZ:], ON_AIR[: (back_s + 2) * RATE_HZ][-RATE_HZ:])


def test_a_burst_that_repeats_sound_is_joined_to_the_sample_though_it_comes_late():
    late = [(piece, time_s + 0.7) for piece, time_s in connection(21, 23, 4)]
    assert np.array_equal(received(connection(4, 20, 4), late), ON_AIR[: 23 * RATE_HZ])


def test_a_drop_during_silence_is_joined_by_the_clock():
    quiet = np.zeros_like(ON_AIR)
    sound = received(connection(8, 20, 8, quiet), connection(21, 23, 8, quiet))
    assert len(sound) / RATE_HZ == pytest.approx(23, abs=0.02)


def test_a_pre_roll_that_was_never_heard_before_shifts_nothing():
    second = [(hiss(8, seed=5), 23.0), *connection(23, 25, 0)]
    airtime = Airtime(RATE_HZ)
    pieces = [airtime.hear(*arrival) for arrival in connection(0, 20, 0)]
    pieces += airtime.resume(second, is_paced=True)
    sound = np.concatenate([*pieces, *(airtime.hear(*arrival) for arrival in second)])
    assert len(sound) / RATE_HZ == pytest.approx(25, abs=0.02)


def test_nothing_is_lost_of_a_server_that_is_faster_than_the_clock():
    second = [(piece, 23.0) for piece, _ in connection(70, 70, 30)]
    sound = received(connection(20, 20, 20), second, is_paced=False)
    assert np.sum(sound == 0) / RATE_HZ == pytest.approx(3, abs=0.02)
    assert np.sum(sound != 0) == 50 * RATE_HZ
