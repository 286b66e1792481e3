import numpy as np
import pytest
from aligning import aligner_of, profile_of
from music import cut, noisy, piece

from rerank import fitted
from rerank.corpus import degrade
from rerank.scoring import confidence, predictors
from rerank.scoring.fusion import fuse
from rerank.scoring.query import Speed


def judged(query, *tracks, size=100):
    """The features and the probability of the first track."""
    profiles = list(map(profile_of, tracks))
    aligner = aligner_of(query, profiles)
    first, *others = (fuse(aligner, aligner.align(each), None) for each in profiles)
    odds = confidence.judged(aligner, first, others, size).log_odds
    return predictors.predictors(aligner, first, others, size), confidence.probability(odds)


def fidelity(query, track, pitch=1.0):
    aligner = aligner_of(query)
    return predictors.fidelity(aligner.query, aligner.align(profile_of(track), Speed(pitch, pitch)))


def test_every_curve_rises_and_belongs_to_a_feature():
    features, _ = judged(cut(piece(1), 5, 5), piece(1))
    for name, (knots, heights) in fitted.load("confidence").items():
        assert name.split(" ", 2)[2] in features
        assert (np.diff(knots) > 0).all()
        assert (np.diff(heights) >= 0).all()


@pytest.mark.parametrize("rivals", [0, 5])
def test_a_track_that_fits_better_backwards_is_no_match(rivals):
    query, others = cut(piece(1), 5, 15), [piece(2 + n) for n in range(rivals)]
    assert judged(query, piece(1), *others)[1] > 0.99
    assert judged(query, piece(1)[::-1], *others)[1] < 0.5


def test_overwhelming_evidence_settles_presence_whatever_else_is_poor():
    found, _ = judged(cut(piece(1), 5, 5), piece(2), piece(3), size=10_000)
    assert confidence.answer("bands", "presence", found) < 0
    assert confidence.answer("bands", "presence", found | predictors.of_waveform(90, [8])) > 7


@pytest.mark.parametrize(("track", "lost"), [(1, 0.0), (2, 1.5)], ids=["there", "chance"])
def test_more_tries_cast_doubt_on_a_fit_by_chance_and_none_on_a_sound_that_is_there(track, lost):
    profile = profile_of(piece(track))
    aligner = aligner_of(noisy(cut(piece(1), 5, 3), 5), [profile])
    alignment = fuse(aligner, aligner.align(profile), None)
    once, often = (confidence.judged(aligner, alignment, [], 100, cost) for cost in (0, 1.5))
    assert once.log_odds - often.log_odds == pytest.approx(lost, abs=0.1)


def test_pieces_in_the_tracks_order_count_for_more_than_shuffled_ones():
    bars = [cut(piece(1), start_s, 1.5) for start_s in range(1, 38, 4)]
    in_order, backwards = (judged(np.concatenate(each), piece(1))[0] for each in (bars, bars[::-1]))
    assert in_order["order"] > 5 > backwards["order"]


def test_a_copy_is_no_reason_for_doubt():
    query = noisy(cut(piece(1), 5, 8), 0)
    features, probability = judged(query, piece(1), noisy(piece(1), 35), piece(2))
    assert features["lead"] > 0.5
    assert probability > 0.99


@pytest.mark.parametrize("start_s", [5, 5.023, 5.046, 5.07])
def test_a_clean_copy_is_faithful_wherever_it_is_cut(start_s):
    assert fidelity(cut(piece(1), start_s, 8), piece(1)) > 0.88


def test_fidelity_undoes_the_pitch_and_falls_with_noise_and_for_other_music():
    clean = cut(piece(1), 5, 8)
    assert fidelity(degrade.resampled(clean, 1.05), piece(1), 1.05) > 0.75
    assert 0.75 > fidelity(noisy(clean, -5), piece(1)) > fidelity(clean, piece(2))
