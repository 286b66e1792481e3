import numpy as np
from music import RATE, cut, piece

from rerank.audio import resample
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring import confidence
from rerank.scoring.window import Window


def test_a_track_that_fits_better_backwards_is_no_match_whatever_the_model_says(monkeypatch):
    fitted = confidence.fitted.load("confidence")
    credulous = {**fitted, "bands": 20 * np.eye(len(fitted["bands"]))[0]}
    monkeypatch.setattr(confidence.fitted, "load", lambda _: credulous)
    track = resample(piece(1), RATE, RATE_HZ)
    window = Window(resample(cut(piece(1), 5, 15), RATE, RATE_HZ))
    others = [bands.reference_profile([resample(piece(n), RATE, RATE_HZ)]) for n in range(2, 7)]
    window.calibrate(others)
    field = [window.align(profile) for profile in others]
    forwards, backwards = (
        window.align(bands.reference_profile([samples])) for samples in (track, track[::-1])
    )
    assert backwards.evidence > max(each.evidence for each in field) + 2 * confidence.JUMP
    assert confidence.log_odds(window, forwards, field) == 20
    assert confidence.log_odds(window, backwards, field) < 0
