import dataclasses

import numpy as np
import pytest
from aligning import aligner_of, profile_of
from music import RATE, cut, noisy, piece
from sounds import buzz, plucked, talk, tone

from rerank.config import Config
from rerank.corpus import degrade
from rerank.corpus.acoustics import Acoustics
from rerank.scoring.query import Speed
from rerank.scoring.resampling import verified_at_its_rate
from rerank.scoring.similarity import HALF_HOP_S

CONFIG = Config().verification


def verified(query, profile, start_s):
    return aligner_of(query).verifier().verify(profile, [round(start_s / HALF_HOP_S)])


@pytest.mark.parametrize("drift", [-4.5e-4, -2e-4, 3e-4])
def test_a_poor_clock_is_followed_and_measured(drift):
    query = noisy(degrade.resampled(cut(piece(1), 7.013, 10), 1 + drift), 0)
    found = verified(query, profile_of(piece(1)), 7.013)
    assert found.phases.nats > CONFIG.saturated_nats
    assert found.offset_s == pytest.approx(7.013, abs=0.002)
    assert -found.drift == pytest.approx(drift, abs=4e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_copy_is_placed_whichever_sample_it_starts_at(seed):
    profile, starts_s = profile_of(piece(seed)), 75 * 2 * HALF_HOP_S + np.arange(8) / RATE
    found_s = [verified(cut(piece(seed), it, 10), profile, it).offset_s for it in starts_s]
    assert found_s == pytest.approx(starts_s, abs=0.002)


@pytest.mark.parametrize("drift", [-4.5e-4, 3.6e-4])
def test_a_clean_copy_with_a_poor_clock_is_not_taken_at_the_usual_drift(drift):
    track = noisy(piece(1), 0)
    query = degrade.resampled(cut(track, 7.013, 12), 1 + drift)
    found = verified(query, profile_of(track), 7.013)
    assert (found.offset_s, -found.drift * 100) == pytest.approx((7.013, drift * 100), abs=0.004)


def test_notes_in_a_crowd_are_heard_by_their_partials_and_only_in_their_own_track():
    track, crowd = plucked(1, 30), degrade.in_a_crowd(Acoustics(), -18, -18)
    query, profile = crowd(cut(track, 7, 10), np.random.default_rng(0)), profile_of(track)
    assert verified(query, profile, 7).nats > CONFIG.saturated_nats
    older = dataclasses.replace(profile, partials=None)
    assert verified(query, older, 7).nats < CONFIG.verified_nats
    other = profile_of(plucked(2, 30))
    assert max(verified(query, other, start_s).nats for start_s in range(20)) < CONFIG.verified_nats


@pytest.mark.parametrize("steady", [tone, buzz])
@pytest.mark.parametrize("start_s", [0, 4, 9])
def test_what_fits_at_every_lag_is_no_evidence(steady, start_s):
    tape = profile_of(np.concatenate([steady(15), talk(10)]))
    assert verified(steady(6, seed=1), tape, start_s).nats < CONFIG.verified_nats


def test_talk_over_a_buzz_is_still_evidence():
    tape = profile_of(buzz(20) / 4 + talk(20))
    assert verified(buzz(6, seed=1) / 4 + cut(talk(20), 5, 6), tape, 5).nats > CONFIG.saturated_nats


@pytest.mark.parametrize(
    ("rate", "guess"),
    [(25 / 23.976, 1.0447), (0.96, 0.957), (1.001, 1.0), (1.3, 1.296), (0.75, 0.752)],
)
def test_a_resampling_is_undone_and_the_offset_found(rate, guess):
    aligner = aligner_of(noisy(degrade.resampled(cut(piece(1), 7.013, 12), rate), 5))
    alignment = aligner.align(profile_of(piece(1)), Speed(guess, guess))
    found = verified_at_its_rate(aligner, alignment)
    assert found.rate == pytest.approx(rate, rel=1e-4)
    assert found.strongest_run.offset_s == pytest.approx(7.013, abs=0.002)


def test_no_rate_is_found_for_other_music_or_for_a_pitch_alone():
    aligner = aligner_of(degrade.transposed(cut(piece(1), 7, 12), 1.1))
    for seed, speed in ((1, Speed(1.1, 1.0)), (2, Speed(1.1, 1.1))):
        alignment = aligner.align(profile_of(piece(seed)), speed)
        assert verified_at_its_rate(aligner, alignment) is alignment
