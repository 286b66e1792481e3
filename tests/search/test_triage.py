import numpy as np
import pytest
from music import RATE, cut, noisy, piece

from rerank.audio import resample
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.window import Window
from rerank.search import triage


@pytest.fixture(scope="module")
def profiles():
    tracks = {str(n): piece(n) for n in range(1, 9)} | {"edit": cut(piece(3), 8, 20)}
    return {n: bands.reference_profile([resample(x, RATE, RATE_HZ)]) for n, x in tracks.items()}


def spared(query, profiles, to_beat=0, **keywords):
    window = Window(resample(query, RATE, RATE_HZ))
    window.calibrate(list(profiles.values()))
    return set(profiles) - set(triage.hopeless(window, profiles, to_beat, map, **keywords))


def test_a_clear_leader_spares_its_version_and_at_most_one_other(profiles):
    names = spared(noisy(cut(piece(3), 11, 9), 5), profiles)
    assert {"3", "edit"} <= names
    assert len(names) <= 3


def test_a_short_passage_of_a_second_track_is_spared(profiles):
    assert {"3", "6"} <= spared(
        np.concatenate([cut(piece(3), 5, 18), cut(piece(6), 9, 4)]), profiles
    )


def test_all_are_spared_until_some_track_is_clear(profiles):
    noise = np.random.default_rng(0).standard_normal(8 * RATE, np.float32)
    assert spared(noise, profiles) == set(profiles)
    assert len(spared(noise, profiles, to_beat=200)) <= 1


def test_of_plain_music_the_last_in_the_sieve_are_given_up_at_once(profiles, monkeypatch):
    monkeypatch.setattr(triage, "_CLEAR_EVIDENCE", 10_000)
    monkeypatch.setattr(triage, "_HOPEFUL", 2)
    assert spared(cut(piece(3), 11, 9), profiles, is_plain=True) == {"3", "edit"}
