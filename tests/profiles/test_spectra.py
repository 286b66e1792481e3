import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.profiles import spectra


@given(st.integers(1, 70), st.sampled_from([1, 3, 21, 41]), st.integers(0, 9))
def test_the_moving_mean_equals_the_obvious_one(rows, width, seed):
    values = np.random.default_rng(seed).standard_normal((rows, 3)).astype(np.float32)
    reach = width // 2
    expected = [values[max(0, row - reach) : row + reach + 1].mean(axis=0) for row in range(rows)]
    assert np.allclose(spectra.mean_over_time(values, width), expected, atol=1e-5)


@given(st.integers(0, 70), st.sampled_from([np.s_[:], np.s_[:, ::2], np.s_[::-1], np.s_[:, 1]]))
def test_power_is_the_squared_magnitude_in_any_layout(rows, part):
    values = np.random.default_rng(rows).standard_normal((rows, 10), np.float32).view(np.complex64)
    np.testing.assert_allclose(spectra.power_of(values[part]), abs(values[part]) ** 2, rtol=1e-5)


@pytest.mark.parametrize("pitch", [0.88, 1.0, 1.13])
@pytest.mark.parametrize("band", [5, 100, spectra.BANDS - 1])
def test_a_tone_lands_in_its_band_once_its_pitch_is_undone(band, pitch):
    tone = np.sin(2 * np.pi * spectra.BAND_HZ[band] * pitch / spectra.RATE_HZ * np.arange(9000))
    power = spectra.power_spectra(tone.astype(np.float32), spectra.WINDOW, spectra.HOP)
    assert spectra.band_energies(power, pitch)[4].argmax() == band


@given(st.floats(0.68, 1.45))
def test_band_energies_are_sums_under_triangles(pitch):
    power = np.random.default_rng(0).random((2, spectra.WINDOW // 2 + 1), np.float32)
    centres = spectra.BAND_HZ * pitch * spectra.WINDOW / spectra.RATE_HZ
    bins = np.arange(power.shape[1])[: round(1.02 * centres[-1]), None]
    triangles = np.maximum(0, 1 - abs(bins - centres) / np.maximum(1, spectra.BAND_STEP * centres))
    sums = power[:, : len(bins)] @ triangles / np.maximum(triangles.sum(axis=0), 1)
    assert np.allclose(spectra.band_energies(power, pitch), sums * spectra.BAND_HZ, rtol=1e-4)


@given(st.floats(0.68, 1.45), st.integers(0, 9))
def test_transposing_reads_each_band_at_its_frequency_times_the_pitch(pitch, seed):
    values = np.random.default_rng(seed).standard_normal((3, spectra.BANDS)).astype(np.float32)
    expected = [np.interp(spectra.BAND_HZ * pitch, spectra.BAND_HZ, row, 0, 0) for row in values]
    assert np.allclose(spectra.transposed(values, pitch), expected, atol=1e-4)
