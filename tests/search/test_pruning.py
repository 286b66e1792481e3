import numpy as np
import pytest
from aligning import aligner_of, profile_of
from music import RATE, cut, noisy, piece

from rerank.search.pruning import pruned


@pytest.fixture(scope="module")
def profiles():
    tracks = {str(n): piece(n) for n in range(1, 9)} | {"edit": cut(piece(3), 8, 20)}
    return {name: profile_of(samples) for name, samples in tracks.items()}


def spared(query, profiles, to_beat=0, effort=1.0, **pruning):
    aligner = aligner_of(query, list(profiles.values()), pruning=pruning)
    return set(profiles) - set(pruned(aligner, profiles, to_beat, map, effort=effort))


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


def test_of_clear_music_the_last_in_the_prefilter_are_pruned_at_once(profiles):
    settings = {"dominant_score": 10_000, "clear_music_tracks": 2}
    assert spared(cut(piece(3), 11, 9), profiles, effort=0.04, **settings) == {"3", "edit"}
    assert len(spared(cut(piece(3), 11, 9), profiles, effort=2 / 3, **settings)) == 6
