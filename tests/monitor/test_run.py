import numpy as np
import pytest
from music import RATE, Collection, cut, piece, pieces

from rerank.audio import resample
from rerank.config import Config
from rerank.corpus import degrade
from rerank.corpus.acoustics import voice
from rerank.errors import RerankError

ADVERT, STING, BED = cut(piece(50), 5, 12), cut(piece(51), 9, 1.6), cut(piece(52), 4, 16)


def talk(seconds, seed=0):
    spoken = voice(round(seconds * RATE), np.random.default_rng(seed))
    return spoken * ADVERT.std() / spoken.std()


def version(seed):
    return BED + np.pad(talk(3, 100 + seed), (10 * RATE, 3 * RATE))


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    tracks = pieces(6) | {"advert.wav": ADVERT, "sting.wav": STING}
    tracks |= {f"version {seed}.wav": version(seed) for seed in range(3)}
    bars = [cut(piece(53), 4 * bar, 4) for bar in range(5)]
    tracks["in order.wav"] = np.concatenate(bars)
    tracks["shuffled.wav"] = np.concatenate([bars[bar] for bar in (2, 0, 4, 1, 3)])
    built = Collection.build(tmp_path_factory.mktemp("station"), tracks)
    built.open().build_index()
    return built


def heard(station, *parts, **options):
    return list(station.open(**options).monitor((np.concatenate(parts), RATE)))


def assert_plays(plays, expected, within_s):
    assert [play.name for play in plays] == [name for name, _, _ in expected]
    found = [(play.query_start, play.query_end) for play in plays]
    assert np.allclose(found, [times for _, *times in expected], atol=within_s, rtol=0)


@pytest.mark.slow
def test_an_advert_twice_in_a_row_is_two_plays(station):
    plays = heard(station, talk(7), ADVERT, ADVERT, talk(9, 1), ADVERT)
    assert_plays(plays, [("advert.wav", start, start + 12) for start in (7, 19, 40)], 0.1)
    assert {(play.state, play.pitch, play.tempo) for play in plays} == {("ended", 1, 1)}
    assert np.allclose([play.reference_start for play in plays], 0, atol=0.1)


def test_a_sting_is_found_between_words_and_against_a_song(station):
    song = cut(station.tracks["music/01.wav"], 10, 15)
    plays = heard(station, talk(8), STING, talk(6, 1), song, STING, talk(5, 2))
    expected = [("sting.wav", 8, 9.6), ("music/01.wav", 15.6, 30.6), ("sting.wav", 30.6, 32.2)]
    assert_plays(plays, expected, 0.5)
    assert plays[1].reference_start == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("name", ["version 0.wav", "version 2.wav", "in order.wav", "shuffled.wav"])
@pytest.mark.slow
def test_only_the_version_that_aired_is_reported(station, name):
    aired = station.tracks[name]
    assert_plays(
        heard(station, talk(6), aired, talk(6, 1)), [(name, 6, 6 + len(aired) / RATE)], 0.5
    )


def test_two_tracks_at_once_are_two_plays(station):
    loud, quiet = (cut(station.tracks[f"music/0{number}.wav"], 8, 18) for number in (2, 3))
    plays = sorted(heard(station, talk(5), loud + quiet / 2, talk(5, 1)), key=lambda p: p.name)
    assert_plays(plays, [("music/02.wav", 5, 23), ("music/03.wav", 5, 23)], 1)


def test_a_song_that_is_ducked_under_talk_goes_on(station):
    song = station.tracks["music/04.wav"].copy()
    song[12 * RATE : 26 * RATE] = cut(song, 12, 14) / 8 + talk(14)
    assert_plays(heard(station, talk(5, 1), song), [("music/04.wav", 5, 45)], 1)


@pytest.mark.parametrize("speed", [1.02, 0.98, 1.035, 1.04])
@pytest.mark.slow
def test_a_station_that_plays_at_another_speed(station, speed):
    show = np.concatenate([talk(6), station.tracks["music/05.wav"], talk(6, 1)])
    [play] = heard(station, degrade.resampled(show, speed))
    assert_plays([play], [("music/05.wav", 6 / speed, 46 / speed)], 1)
    assert (play.pitch, play.tempo) == pytest.approx((speed, speed), abs=0.004)


def test_the_database_alone_is_enough(station):
    song = cut(station.tracks["music/00.wav"], 5, 25)
    plays = heard(station, talk(6), song, talk(6, 1), ADVERT, talk(4, 2), scorer="landmarks")
    assert_plays(plays, [("music/00.wav", 6, 31), ("advert.wav", 37, 49)], 1.5)


def test_talk_silence_and_unknown_music_hold_no_play(station):
    assert heard(station, talk(15), np.zeros(9 * RATE, np.float32), piece(99, 25)) == []


def test_the_answer_is_the_same_on_two_cores(station):
    show = talk(5), ADVERT, cut(station.tracks["music/01.wav"], 3, 20)
    assert heard(station, *show, jobs=2) == heard(station, *show) != []


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_plays_before_a_failure_are_given_first(station, monkeypatch, jobs):
    def failing(source, rate_hz, choice):
        yield resample(np.concatenate([talk(58), ADVERT, talk(3, 1)]), RATE, rate_hz)
        raise RerankError("show.wav: damaged")

    monkeypatch.setattr("rerank.streams.pipes.stream", failing)
    plays = station.open(jobs=jobs).monitor((ADVERT, RATE))
    assert_plays([next(plays)], [("advert.wav", 58, 70)], 0.3)
    with pytest.raises(RerankError, match="damaged"):
        next(plays)


@pytest.mark.slow
def test_a_play_that_outlasts_the_buffer_is_whole(station):
    config = Config().changed({"tracker.history_s": 20.0, "account.part_s": 8.0})
    [play] = heard(station, talk(6), station.tracks["music/01.wav"], talk(20, 1), config=config)
    assert_plays([play], [("music/01.wav", 6, 46)], 0.5)
    assert (play.gaps, len(play.segments)) == ((), 1)


def test_a_source_and_a_url_exclude_each_other(station):
    for arguments in ({}, {"source": "show.wav", "url": "http://127.0.0.1:1/"}):
        with pytest.raises(RerankError, match="one of the two"):
            station.open().monitor(**arguments)
