import numpy as np
import pytest
import soundfile
from numpy.random import default_rng

from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise, voice
from rerank.errors import RerankError


def test_pink_noise_has_equal_power_in_every_octave():
    power = np.abs(np.fft.rfft(pink_noise(10 * RATE_HZ, default_rng(0)))) ** 2
    octaves = [power[10 * hz : 20 * hz].sum() for hz in (100, 400, 1600, 3200)]
    assert octaves == pytest.approx([np.mean(octaves)] * 4, rel=0.1)


def test_a_synthetic_room_rings_for_its_time_as_loud_as_the_direct_sound():
    direct, *tail = Acoustics().impulse_response(default_rng(0))
    assert (direct, np.linalg.norm(tail), len(tail)) == pytest.approx((1, 1, 0.6 * RATE_HZ))


def test_recordings_are_used_where_they_are_given(tmp_path):
    soundfile.write(tmp_path / "a.wav", [0, 0, 0.5, 0.25], RATE_HZ)
    recorded = Acoustics(tmp_path, tmp_path)
    assert recorded.impulse_response(default_rng(0)).tolist() == [0.5, 0.25]
    assert recorded.ambience(40, default_rng(0)).sum() == 7.5


def test_a_folder_with_no_sound_is_refused(tmp_path):
    with pytest.raises(RerankError, match="holds no audio"):
        Acoustics(tmp_path).recordings()
    soundfile.write(tmp_path / "a.wav", np.zeros(9), RATE_HZ)
    with pytest.raises(RerankError, match="is silent"):
        Acoustics(tmp_path).ambience(9, default_rng(0))


def test_there_is_a_voice_without_espeak(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert voice(3 * RATE_HZ, default_rng(0)).reshape(3, RATE_HZ).std(axis=1).min() > 0
