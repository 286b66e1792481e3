import numpy as np
import pytest
from aligning import aligner_of, profile_of
from music import RATE, cut, noisy, piece

from rerank.search.pruning import pruned


@pytest.fixture(scope="module")
def profiles():
    tracks = {str(n): piece(n) for n in range(1, 9)} | {"edit": cut(piece(3), 8, 20)}
    return {name: profile_of(samples) for name, samples in tracks.items()}


def spared(query, profiles, leader=None, **pruning):
    aligner = aligner_of(query, list(profiles.values()), pruning=pruning)
    return set(profiles) - set(pruned(aligner, profiles, leader, map))


def test_a_clear_leader_spares_its_version_and_at_most_one_other(profiles):
    names = spared(noisy(cut(piece(3), 11, 9), 5), profiles)
    assert {"3", "edit"} <= names
    assert len(names) <= 3


def test_a_short_passage_of_a_second_track_is_spared(profiles):
    assert {"3", "6"} <= spared(
        np.concatenate([cut(piece(3), 5, 18), cut(piece(6), 9, 4)]), profiles
    )


def test_the_contenders_are_spared_until_some_track_is_clear(profiles):
    noise = np.random.default_rng(0).standard_normal(8 * RATE, np.float32)
    assert len(spared(noise, profiles, contenders=5)) == 5
    clear = aligner_of(cut(piece(20), 5, 8)).align(profile_of(piece(20)))
    assert len(spared(cut(piece(20), 5, 8), profiles, clear)) <= 1


def test_the_contenders_are_the_prefilters_best(profiles):
    settings = {"dominant_score": 10_000, "contenders": 2}
    assert spared(cut(piece(3), 11, 9), profiles, **settings) == {"3", "edit"}
