import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from music import piece

from rerank.audio import resample
from rerank.corpus.acoustics import RATE_HZ
from rerank.profiles import bands, levels, spectra


@given(st.integers(0, 10_000), st.floats(-80, 60))
def test_a_stored_level_is_within_half_a_step_unless_it_is_out_of_range(seed, gain_db):
    random = np.random.default_rng(seed)
    slopes_db = np.cumsum(random.normal(0, 1.5, (3, spectra.WINDOW // 2 + 1)), axis=1)
    frames = 10 ** ((slopes_db - slopes_db.max(axis=1, keepdims=True) + gain_db) / 20)
    measured = levels.measured_db(frames.astype(np.complex64))
    stored = levels.stored_db(levels.quantised(frames.astype(np.complex64)))
    floor = stored.max(axis=1, keepdims=True) - 45
    assert stored == pytest.approx(np.maximum(measured, floor), abs=1.51)


def test_silence_in_a_track_is_not_audible():
    music = resample(piece(0, 10), RATE_HZ, spectra.RATE_HZ)
    profile = bands.reference_profile([np.concatenate([music, music * np.float32(1e-3)])])
    is_audible = levels.audible(profile, silence_db=30)
    assert is_audible[: profile.frames // 2].mean() > 0.9
    assert is_audible[profile.frames // 2 + 2 :].sum() == 0
