"""What the monitor and a query say was heard of a track."""

from dataclasses import astuple

import numpy as np
import pytest
from music import RATE, Collection, cut, noisy, piece, pieces
from sounds import talk

from rerank.corpus import degrade

RANDOM = np.random.default_rng


def levelled(samples):
    return 0.1 * samples / samples.std()


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


BED, WORDS = levelled(cut(piece(60), 5, 20)) / 3, talk(20, 61)
ADVERT, SONG = BED + WORDS, levelled(piece(62, 70))
LOOPED = np.tile(levelled(cut(piece(63), 8, 4)), 8)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    tracks = pieces(4) | {"advert.wav": ADVERT, "song.wav": SONG, "looped.wav": LOOPED}
    tracks["padded.wav"] = np.concatenate([levelled(piece(64, 12)), silence(12)])
    built = Collection.build(tmp_path_factory.mktemp("stored"), tracks)
    built.open().build_index()
    return built


def plays_of(stored, *parts, station=lambda samples, random: samples):
    """The parts start at 6 s."""
    show = np.concatenate([talk(6, 1), *parts, talk(6, 2)], dtype=np.float32)
    return list(stored.open().monitor((station(show, RANDOM(0)), RATE)))


def matched(stored, *parts):
    [candidate] = stored.identify(np.concatenate(parts, dtype=np.float32)).matched
    return candidate


def gaps_of(heard):
    return np.array([astuple(gap) for gap in heard.gaps]).reshape(-1, 2)


def edits_of(heard):
    return np.array([astuple(segment)[:3] for segment in heard.segments])


def near(expected, within=0.3):
    return pytest.approx(np.array(expected), abs=within)


PROCESSED = degrade.chain(degrade.broadcast, degrade.aac)
STATIONS = pytest.mark.parametrize(
    "station", [degrade.chain(), pytest.param(PROCESSED, marks=pytest.mark.slow)]
)


@STATIONS
@pytest.mark.parametrize("over", [0, 1.5], ids=["clean", "talked over"])
def test_a_whole_airing_has_no_gap(stored, station, over):
    [play] = plays_of(stored, ADVERT + over * talk(20, 3), station=station)
    assert (play.name, play.gaps) == ("advert.wav", ())
    assert play.coverage > 0.95
    assert play.heard_s == pytest.approx(20, abs=0.5)


@STATIONS
@pytest.mark.parametrize("words", [0, 1], ids=["no voice", "other words"])
def test_the_same_music_without_its_words_is_not_the_advert(stored, station, words):
    plays = plays_of(stored, BED + words * talk(20, 4), station=station)
    assert max((play.coverage for play in plays), default=0) < 0.5
    assert min((play.heard_s for play in plays), default=1) >= 0.9


@STATIONS
@pytest.mark.parametrize("left", [0, 1], ids=["dropout", "words missing"])
def test_what_is_missing_is_a_gap(stored, station, left):
    parts = cut(ADVERT, 0, 8), left * cut(BED, 8, 4), cut(ADVERT, 12, 8)
    [play] = plays_of(stored, *parts, station=station)
    assert gaps_of(play) == near([[14, 18]])
    assert (play.coverage, play.heard_s / 20) == pytest.approx((0.8, 0.8), abs=0.05)


def test_a_query_has_the_same_account(stored):
    match = matched(stored, cut(ADVERT, 0, 8), cut(BED, 8, 4), cut(ADVERT, 12, 4))
    assert gaps_of(match) == near([[8, 12]])
    assert (match.coverage, match.heard_s / 20) == pytest.approx((0.6, 0.6), abs=0.05)


def test_silence_in_a_track_is_not_missed(stored):
    [play] = plays_of(stored, cut(stored.tracks["padded.wav"], 0, 12))
    assert (play.coverage, play.gaps) == (pytest.approx(1, abs=0.03), ())


@pytest.mark.parametrize("gain", [1, 0.2], ids=["alone", "under talk"])
def test_a_cue_has_a_segment_for_each_cut_and_one_out_of_order_is_filled(stored, gain):
    cue = np.concatenate([cut(SONG, *each) for each in [(10, 9), (55, 4), (25, 8), (40, 7)]])
    [play] = plays_of(stored, gain * cue + (gain < 1) * talk(28, 5))
    assert edits_of(play) == near([[6, 15, 10], [15, 19, 55], [19, 27, 25], [27, 34, 40]])
    assert [each.filled for each in play.segments] == [False, True, False, False]
    assert all(each.verified for each in play.segments)
    assert play.coverage == pytest.approx(28 / 70, abs=0.03)


def test_a_loop_has_a_segment_for_each_turn_and_covers_nothing_twice(stored):
    [play] = plays_of(stored, cut(SONG, 10, 12), *[cut(SONG, 19, 3)] * 2, cut(SONG, 19, 12))
    assert edits_of(play) == near([[6, 18, 10], [18, 21, 19], [21, 24, 19], [24, 36, 19]])
    assert (play.heard_s, play.coverage * 70) == pytest.approx((30, 21), abs=1)


def test_a_looped_bed_that_airs_once_is_one_whole_play(stored):
    [play] = plays_of(stored, LOOPED)
    assert edits_of(play) == near([[6, 38, 0]])


def test_noise_before_a_track_gets_no_segment(stored):
    query = noisy(np.concatenate([silence(8), cut(SONG, 30, 10)]), 5)
    match = matched(stored, query)
    assert edits_of(match) == near([[8, 18, 30]])


@pytest.mark.parametrize("ppm", [-250, 40])
def test_a_verified_segment_has_its_tempo_to_ten_parts_in_a_million(stored, ppm):
    query = noisy(degrade.resampled(cut(SONG, 20, 30), 1 + ppm / 1e6), 5)
    [segment] = matched(stored, query).segments
    assert segment.verified
    assert segment.tempo == pytest.approx(1 + ppm / 1e6, abs=1e-5)
    assert segment.reference_start - segment.query_start == pytest.approx(20, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "pitch", "tempo"),
    [
        (lambda samples: degrade.resampled(samples, 0.72), 0.72, 0.72),
        (lambda samples: degrade.resampled(samples, 1.38), 1.38, 1.38),
        (lambda samples: degrade.transposed(samples, 1.12), 1.12, 1),
        (lambda samples: degrade.stretched(samples, 0.85), 1, 0.85),
        (lambda samples: degrade.stretched(samples, 1.02), 1, 1.02),
        (lambda samples: degrade.glided(samples, 1, 1.06), 1.03, 1.03),
    ],
    ids=["slow", "fast", "pitch", "tempo", "a little tempo", "ramp"],
)
def test_the_monitor_follows_any_speed(stored, change, pitch, tempo):
    [play] = plays_of(stored, changed := change(cut(SONG, 10, 40)))
    assert edits_of(play) == near([[6, 6 + len(changed) / RATE, 10]], 1)
    assert (play.pitch, play.tempo) == pytest.approx((pitch, tempo), abs=0.015)
