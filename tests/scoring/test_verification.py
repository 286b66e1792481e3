import numpy as np
import pytest
from music import RATE, cut, noisy, piece

from rerank.audio import resample
from rerank.corpus import degrade
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.similarity import STEP_S
from rerank.scoring.verification import HEARD
from rerank.scoring.window import Window


def echoes(query, track, lags):
    waveform = Window(resample(query, RATE, RATE_HZ)).waveform
    signs = bands.reference_profile([resample(track, RATE, RATE_HZ)]).sketch
    return waveform.echoes(signs, np.array(lags), waveform.steps)


@pytest.mark.parametrize("drift", [0, 1e-4, -1e-4])
@pytest.mark.parametrize("seconds", [3, 25])
def test_the_right_lag_is_heard_through_noise_and_a_drifting_clock(seconds, drift):
    query = noisy(degrade.resampled(cut(piece(1), 7.013, seconds), 1 + drift), 0)
    found = echoes(query, piece(1), [round(7.013 / STEP_S)])
    assert found.strengths[0] > HEARD
    assert found.offsets_s[0] == pytest.approx(7.013, abs=0.002)


def test_other_music_is_not_heard_at_any_lag():
    assert echoes(cut(piece(1), 7, 8), piece(2), range(0, 600, 3)).strengths.max() < HEARD


def test_clicks_in_the_query_are_not_taken_for_a_drum_machines():
    random = np.random.default_rng(0)
    query, drums = (random.normal(0, 1e-4, each * RATE).astype(np.float32) for each in (1, 20))
    query[random.integers(len(query), size=6)] = drums[random.integers(len(drums), size=150)] = 1
    assert echoes(query, drums, range(300)).strengths.max() < HEARD
