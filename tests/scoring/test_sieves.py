import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from music import RATE, cut, noisy, piece

from rerank.audio import resample
from rerank.corpus import degrade
from rerank.profiles import bands
from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, FRAME_S, RATE_HZ
from rerank.scoring import sieves
from rerank.scoring.alignment import Speed
from rerank.scoring.similarity import STEP_S
from rerank.scoring.window import Window


def random_profile(random, frames):
    counts = random.integers(0, 5, frames)
    rows = np.concatenate([random.choice(BANDS, count, replace=False) for count in counts])
    return Profile.of_counts(
        "bands", rows << WEIGHT_BITS | random.integers(0, 64, len(rows)), counts
    )


@given(st.integers(1, 150), st.integers(1, 70), st.integers(0, 99))
def test_the_best_piece_is_that_of_a_plain_table(length, frames, seed):
    random = np.random.default_rng(seed)
    features, profile = random.standard_normal((length, BANDS)), random_profile(random, frames)
    sieve = sieves.PieceSieve(features, random_profile(random, 200))
    gain, frame, (mean, _) = sieve._run(profile)

    cells = sieves._quantised(features, 64).reshape(-1, 4 * BANDS)
    stored = np.pad(profile.thinned(weight=sieves._STRONG).dense(BANDS), ((3, 0), (0, 0)))
    products = np.array([cells @ stored[end : end + 4].ravel() for end in range(frames)])
    ending = np.zeros((5 + frames, 1 + len(cells)))
    for end, own in enumerate(products):
        before = np.maximum(
            ending[end + 1], np.maximum(ending[end], ending[end + 2]) - sieves._SLIP
        )
        ending[5 + end, 1:] = np.maximum(before[:-1], 0) + own * sieve._scale + sieve._shift
    assert gain == pytest.approx(ending.max(), abs=1e-3)
    assert gain == pytest.approx(
        ending[5 + max(0, frame - 32) : 6 + frame].max(initial=0), abs=1e-3
    )
    np.testing.assert_allclose(mean, products.mean(axis=0), atol=1e-2)


@given(st.integers(1, 270), st.integers(1, 40), st.integers(0, 99))
def test_each_line_is_a_plain_sum_over_the_treble(steps, frames, seed):
    random = np.random.default_rng(seed)
    features, profile = random.standard_normal((steps, BANDS)), random_profile(random, frames)
    sieve = sieves.LineSieve(features, profile)
    stored = profile.dense(BANDS) * (np.arange(BANDS) >= bands.FIRST_TREBLE_BAND)
    stored *= stored >= sieves._LEAST_TREBLE_WEIGHT
    totals, first = sieve._totals(profile), sieve.gains(profile)[1]
    expected = np.zeros(len(totals))
    for (frame, step), product in np.ndenumerate(stored @ sieves._quantised(features, 1).T):
        expected[2 * frame - step - first] += product
    assert totals.tolist() == expected.tolist()


@pytest.fixture(scope="module")
def profiles():
    return [bands.reference_profile([resample(piece(n), RATE, RATE_HZ)]) for n in range(1, 7)]


def window_of(query, profiles):
    window = Window(resample(noisy(query, 0), RATE, RATE_HZ))
    window.calibrate(profiles)
    return window


@pytest.mark.parametrize(("factor", "guess"), [(1, (1, 1)), (1.3, (1.3, 1.2))])
def test_the_right_track_and_passage_come_first(profiles, factor, guess):
    window = window_of(degrade.resampled(cut(piece(3), 11, 9), factor), profiles)
    fits = [window.piece_sieve(Speed(*guess)).fit(each) for each in profiles]
    assert max(fits) == fits[2]
    assert 18 < fits[2].frame * FRAME_S < 24


def test_the_strongest_line_lies_at_the_querys_offset(profiles):
    gains, first = window_of(cut(piece(3), 11, 9), profiles).line_sieve().gains(profiles[2])
    assert (first + gains.argmax()) * STEP_S == pytest.approx(11, abs=STEP_S)


def test_an_alignment_around_a_fit_lies_where_the_whole_one_does(profiles):
    window = window_of(cut(piece(3), 17, 6), profiles)
    around = window.align_around(profiles[2], window.piece_sieve(Speed()).fit(profiles[2]).frame)
    whole = window.align(profiles[2], quickly=True)
    assert around.pieces[0].places.tolist() == whole.pieces[0].places.tolist()
    assert around.profile is profiles[2]
