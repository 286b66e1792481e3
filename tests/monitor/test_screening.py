"""Which windows are worth a search, and that leaving out the others loses no play."""

from dataclasses import replace

import numpy as np
import pytest
from aligning import configured
from music import RATE, cut, piece

from rerank.adapters.audfprint import Audfprint
from rerank.audio import resample
from rerank.corpus import degrade
from rerank.monitor.screening import Plan, Screen
from rerank.opening import open_fingerprinters, pipeline_of
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.query import QueryFeatures

NAME = "music/07.wav"
EVERYTHING = Plan((1.0, 1.02), has_speed_search=True)
# Among so few tracks, all with the same instruments, chance has more votes than it usually does.
SHARES = {"share": 0.14, "speed_share": 0.31}
NO_TURN = 1  # the number of a window that is searched only if the votes say so


@pytest.fixture(scope="module")
def screen(collection):
    pipeline = pipeline_of(*open_fingerprinters(collection.db, cache_dir=collection.cache))
    return Screen(pipeline.library.index().ivf, False, configured())


def plan_of(screen, samples, number=NO_TURN):
    window = QueryFeatures(resample(cut(samples, 0, 7.4), RATE, RATE_HZ))
    return screen.reduced(EVERYTHING, window, number)


def test_most_unknown_music_is_not_searched(screen):
    screen = replace(screen, config=configured(screening=SHARES))
    plans = [plan_of(screen, cut(piece(seed, 16), 8, 8)) for seed in range(100, 120)]
    assert plans.count(Plan()) >= 12


@pytest.mark.parametrize("speed", [1.0, 1.02])
def test_a_stored_track_is_searched_at_its_speed_and_not_at_all_others(screen, collection, speed):
    plan = plan_of(screen, degrade.resampled(cut(collection.tracks[NAME], 9, 9), speed))
    assert speed in plan.speeds
    assert not plan.has_speed_search


def test_two_seconds_of_a_stored_track_are_enough(screen, collection):
    parts = piece(99, 3), cut(collection.tracks[NAME], 9, 2), piece(98, 3)
    assert 1.0 in plan_of(screen, np.concatenate(parts)).speeds


@pytest.mark.parametrize("speed", [0.75, 0.9, 1.2, 1.38])
def test_a_stored_track_at_a_far_speed_gets_the_search_for_speeds(screen, collection, speed):
    plan = plan_of(screen, degrade.resampled(cut(collection.tracks[NAME], 9, 12), speed))
    assert plan.has_speed_search
    assert 1.0 in plan.speeds


def test_noise_is_searched_in_every_other_window_whatever_the_votes(screen):
    noise = np.random.default_rng(0).standard_normal(8 * RATE, np.float32)
    assert [plan_of(screen, noise, number) for number in (1, 2, 3, 4)] == [Plan(), EVERYTHING] * 2


def test_a_sting_between_two_sentences_is_searched_whatever_the_votes(screen):
    random = np.random.default_rng(0)
    syllables = random.standard_normal(3 * RATE) * (np.arange(3 * RATE) / RATE % 0.7 < 0.4)
    samples = np.concatenate([syllables / 10, piece(99, 3), syllables / 10], dtype=np.float32)
    assert plan_of(screen, samples) == EVERYTHING


def test_short_tracks_are_tried_in_every_window(screen):
    noise = np.random.default_rng(0).standard_normal(8 * RATE, np.float32)
    assert plan_of(replace(screen, has_short_tracks=True), noise) == Plan((1.0,))


def test_the_plays_are_the_same_for_far_fewer_shortlists(collection, monkeypatch):
    show = np.concatenate([piece(101, 45), cut(collection.tracks[NAME], 9, 6), piece(102, 45)])
    asked, shortlists = [], Audfprint.shortlists
    monkeypatch.setattr(Audfprint, "shortlists", lambda *it: asked.extend(it[1]) or shortlists(*it))
    counts, spans = [], []
    for settings in (SHARES, {"talk_share": 0.0}):
        asked.clear()
        [play] = collection.open(config=configured(screening=settings)).monitor((show, RATE))
        assert play.name == NAME
        counts.append(len(asked))
        spans.append((play.query_start, play.query_end))
    assert spans[0] == pytest.approx(spans[1], abs=0.1)
    assert spans[0] == pytest.approx((45, 51), abs=1)
    assert counts[0] < 0.6 * counts[1]
