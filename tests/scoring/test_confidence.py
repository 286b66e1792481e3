import numpy as np
import pytest
from music import RATE, cut, noisy, piece

from rerank import fitted
from rerank.audio import resample
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring import confidence
from rerank.scoring.corroboration import corroborated
from rerank.scoring.window import Window


def profile(samples):
    return bands.reference_profile([resample(samples, RATE, RATE_HZ)])


def judged(query, *tracks, size=100):
    """The clues and the probability of the first track."""
    window, profiles = Window(resample(query, RATE, RATE_HZ)), list(map(profile, tracks))
    window.calibrate(profiles)
    first, *others = (corroborated(window, window.align(each), None) for each in profiles)
    odds = confidence.log_odds(window, first, others, size)
    return confidence.clues(window, first, others, size), confidence.probability(odds)


def test_every_curve_rises_and_belongs_to_a_clue():
    clues, _ = judged(cut(piece(1), 5, 5), piece(1))
    for name, (knots, heights) in fitted.load("confidence").items():
        assert name.split(" ", 1)[1] in clues
        assert (np.diff(knots) > 0).all()
        assert (np.diff(heights) >= 0).all()


@pytest.mark.parametrize("rivals", [0, 5])
def test_a_track_that_fits_better_backwards_is_no_match(rivals):
    query, others = cut(piece(1), 5, 15), [piece(2 + n) for n in range(rivals)]
    assert judged(query, piece(1), *others)[1] > 0.99
    assert judged(query, piece(1)[::-1], *others)[1] < 0.5


def test_a_copy_is_no_reason_for_doubt():
    query = noisy(cut(piece(1), 5, 8), 0)
    clues, probability = judged(query, piece(1), noisy(piece(1), 35), piece(2))
    assert (clues["lead"] > 0.5, probability > 0.99) == (True, True)
