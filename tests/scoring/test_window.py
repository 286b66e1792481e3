import pytest
from music import RATE, cut, noisy, piece

from rerank.audio import resample
from rerank.corpus import degrade
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.alignment import Speed
from rerank.scoring.window import Window


def fidelity(query, track, pitch=1.0):
    window = Window(resample(query, RATE, RATE_HZ))
    profile = bands.reference_profile([resample(track, RATE, RATE_HZ)])
    return window.fidelity(window.align(profile, Speed(pitch, pitch)))


@pytest.mark.parametrize("start_s", [5, 5.023, 5.046, 5.07])
def test_a_clean_copy_is_faithful_wherever_it_is_cut(start_s):
    assert fidelity(cut(piece(1), start_s, 8), piece(1)) > 0.88


def test_fidelity_undoes_the_pitch_and_falls_with_noise_and_for_other_music():
    clean = cut(piece(1), 5, 8)
    assert fidelity(degrade.resampled(clean, 1.05), piece(1), 1.05) > 0.75
    assert 0.75 > fidelity(noisy(clean, -5), piece(1)) > fidelity(clean, piece(2))
