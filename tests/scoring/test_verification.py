import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from music import RATE, cut, noisy, piece

from rerank.audio import resample
from rerank.corpus import degrade
from rerank.profiles import bands, sketch
from rerank.profiles.spectra import RATE_HZ, WINDOW
from rerank.scoring.similarity import STEP_S
from rerank.scoring.verification import HEARD, Waveform
from rerank.scoring.window import Window


@given(st.integers(1, 30), st.integers(1, 12), st.integers(-35, 30), st.integers(1, 9))
def test_the_kernel_equals_plain_cross_spectra(steps, frames, lag, block_steps):
    random = np.random.default_rng(steps)
    heard, stored = (
        random.standard_normal((count, WINDOW // 2 + 1, 2), np.float32).view(np.complex64)[..., 0]
        for count in (steps, frames)
    )
    signs = sketch.reference_signs(stored)
    [found] = Waveform(sketch.query_spectra(heard)).crossed(
        signs, np.array([lag]), range(steps), block_steps
    )

    def joined(parts):
        return parts[:, : sketch.BINS] + 1j * parts[:, sketch.BINS :]

    white = joined(sketch.query_spectra(heard))
    phases = joined(1 - 2.0 * np.unpackbits(signs, axis=1))
    expected = np.zeros((len(found), sketch.BINS), complex)
    for step in range(steps):
        frame, is_between = divmod(step + lag, 2)
        if not is_between and 0 <= frame < frames:
            expected[step // block_steps] += white[step] * phases[frame].conj()
    np.testing.assert_allclose(joined(found), expected, atol=1e-4)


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
