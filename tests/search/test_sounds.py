"""References that are not songs: tapes with a tone or a hum, short sounds, and a film's dub."""

import numpy as np
import pytest
from folders import Folder
from music import RATE, cut, noisy, piece, save
from sounds import bell, buzz, hissing, talk, time_signal, tone

from rerank import Reranker
from rerank.corpus import degrade

pytestmark = pytest.mark.slow

EFFECT = 0.1 * cut(piece(60), 9, 1.1) / cut(piece(60), 9, 1.1).std()
SCORE = 0.1 * piece(61) / piece(61).std()
TRACKS = {
    "tape.wav": np.concatenate([tone(15), talk(20, 1)]),
    "interview.wav": np.concatenate([talk(10, 2), np.zeros(12 * RATE), talk(10, 3)]) + buzz(32) / 4,
    "bell.wav": bell(),
    "pips.wav": time_signal(),
    "effect.wav": EFFECT,
    "film.wav": SCORE + talk(len(SCORE) / RATE, 4),
}


@pytest.fixture(scope="module")
def reranker(tmp_path_factory):
    folder = Folder.build(tmp_path_factory.mktemp("sounds"))
    for name, samples in TRACKS.items():
        save(folder.path / name, samples)
    return folder.open()


def scene(sound, rate=1.0):
    """The sound starts after 6 s of a talk that goes on under it."""
    return degrade.resampled(
        talk(11, 9) / 2 + np.pad(sound, (6 * RATE, 5 * RATE - len(sound))), rate
    )


@pytest.mark.parametrize("seconds", [1.5, 9, 40])
@pytest.mark.parametrize(
    "steady",
    [
        tone,
        buzz,
        lambda s, _: np.full(round(s * RATE), 0.3),
        lambda s, seed: hissing(np.full(round(s * RATE), 0.3), seed=seed),
    ],
    ids=["tone", "buzz", "DC", "DC with hiss"],
)
def test_what_is_steady_is_no_match_and_a_notice_says_why(reranker, steady, seconds):
    result = reranker.identify((steady(seconds, 1), RATE))
    assert result.confidence is None or result.confidence < 0.5
    [notice] = result.notices
    assert "is a steady tone, hum or DC offset" in notice


@pytest.mark.parametrize("seed", [7, 8])
def test_a_tapes_tone_or_hum_does_not_vouch_for_other_talk(reranker, seed):
    for query in (
        np.concatenate([tone(5, seed), talk(5, seed)]),
        talk(10, seed) + buzz(10, seed) / 4,
    ):
        assert reranker.identify((query, RATE)).match is None
        assert list(reranker.monitor((query, RATE))) == []


def test_what_follows_a_tone_or_lies_under_a_hum_is_matched(reranker):
    after = reranker.identify((np.concatenate([tone(5, 3), cut(talk(20, 1), 0, 5)]), RATE))
    assert (after.match, after.notices) == ("tape.wav", ())
    under = reranker.identify((cut(SCORE, 5, 10) / 4 + buzz(10, 5), RATE))
    assert (under.match, under.notices) == ("film.wav", ())


@pytest.mark.parametrize("name", ["bell.wav", "pips.wav"])
def test_a_signal_that_starts_and_stops_is_found_in_a_rooms_noise(reranker, name):
    room = noisy(np.concatenate([talk(9, 5), TRACKS[name], talk(8, 6)]), 20, seed=9), RATE
    assert reranker.identify(room).match == name
    [play] = reranker.monitor(room)
    assert play.name == name
    assert play.query_start == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize("rate", [25 / 24, 25 / 23.976, 24 / 25])
def test_a_sound_of_a_second_is_found_at_a_broadcast_speed(reranker, rate):
    result = reranker.identify((scene(EFFECT, rate), RATE))
    assert result.match == "effect.wav"
    assert result.candidates[0].segments[0].query_start == pytest.approx(6 / rate, abs=0.4)
    [play] = reranker.monitor((scene(EFFECT, rate), RATE))
    assert play.name == "effect.wav"
    assert (play.query_start, play.tempo) == pytest.approx((6 / rate, rate), rel=0.03)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_speed_between_two_strides_is_not_taken_for_a_tempo(seed):
    reranker = Reranker.open({str(each): (piece(each, 20), RATE) for each in range(4)})
    [first] = reranker.identify((degrade.resampled(cut(piece(seed, 20), 5, 12), 1.2), RATE)).matched
    assert (first.pitch, first.tempo, len(first.segments)) == pytest.approx((1.2, 1.2, 1), abs=1e-3)


@pytest.mark.parametrize("rate", [25 / 23.976, 1.001, 0.92])
def test_a_dub_at_another_speed_is_placed_to_two_milliseconds(reranker, rate):
    dub = degrade.resampled(cut(SCORE, 12.345, 20) + talk(20, 11), rate)
    result = reranker.identify((dub, RATE))
    first = result.candidates[0]
    assert (result.match, result.related, first.name) == (None, ("film.wav",), "film.wav")
    assert first.offset_s == pytest.approx(12.345, abs=0.002)
    assert (first.pitch, first.tempo) == pytest.approx((rate, rate), abs=1e-4)


@pytest.mark.parametrize("gain", [0.06, 0.12])
def test_the_monitor_logs_the_faint_sting_that_a_query_finds(reranker, gain):
    result, plays = (
        reranker.identify(heard := (scene(gain * EFFECT, 25 / 24), RATE)),
        reranker.monitor(heard),
    )
    assert [each.name for each in plays] == list(result.matches) == ["effect.wav"]
