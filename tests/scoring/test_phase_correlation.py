import numpy as np
import pytest
from aligning import profile_of, query_of
from music import RATE, cut, noisy, piece

from rerank.config import Config
from rerank.corpus import degrade
from rerank.scoring.phase_correlation import PhaseCorrelator
from rerank.scoring.similarity import HALF_HOP_S

VERIFIED = Config().verification.verified_nats


def correlations(query, track, lags):
    config = Config().verification
    correlator = PhaseCorrelator(query_of(query).phase_spectra, config)
    return correlator.correlate(profile_of(track).phases, np.array(lags), config.usual_drift)


@pytest.mark.parametrize("drift", [0, 1e-4, -1e-4])
@pytest.mark.parametrize("seconds", [3, 25])
def test_the_right_lag_is_heard_through_noise_and_a_drifting_clock(seconds, drift):
    query = noisy(degrade.resampled(cut(piece(1), 7.013, seconds), 1 + drift), 0)
    found = correlations(query, piece(1), [round(7.013 / HALF_HOP_S)])
    assert found.nats[0] > VERIFIED
    assert found.offsets_s[0] == pytest.approx(7.013, abs=0.002)


def test_other_music_is_not_heard_at_any_lag():
    assert correlations(cut(piece(1), 7, 8), piece(2), range(0, 600, 3)).nats.max() < VERIFIED


def test_clicks_in_the_query_are_not_taken_for_a_drum_machines():
    random = np.random.default_rng(0)
    query, drums = (random.normal(0, 1e-4, each * RATE).astype(np.float32) for each in (1, 20))
    query[random.integers(len(query), size=6)] = drums[random.integers(len(drums), size=150)] = 1
    assert correlations(query, drums, range(300)).nats.max() < VERIFIED
