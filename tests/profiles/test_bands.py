import librosa
import numpy as np
import pytest

from rerank.corpus.synthesis import compose
from rerank.profiles import bands
from rerank.profiles.profile import MAX_FRAME_WEIGHT
from rerank.profiles.spectra import BANDS, HOP, RATE_HZ

MUSIC = compose(1, 12, RATE_HZ)


def test_a_profile_does_not_depend_on_how_the_audio_arrives():
    whole, parts = (
        bands.reference_profile([MUSIC]),
        bands.reference_profile(np.array_split(MUSIC, 7)),
    )
    assert np.array_equal(whole.peaks, parts.peaks)


def test_blocks_lose_no_frame(monkeypatch):
    whole = bands.reference_profile([MUSIC])
    monkeypatch.setattr(bands, "_FRAMES_AT_ONCE", 40)
    blocked = bands.reference_profile([MUSIC])
    assert blocked.frames == whole.frames == len(MUSIC) // HOP + 1
    assert np.allclose(blocked.loudness, whole.loudness)


def test_the_papers_profile_is_librosas_energy_up_to_a_factor():
    swelling = MUSIC * np.linspace(0.1, 1, len(MUSIC), dtype=np.float32)
    [theirs] = librosa.feature.rms(
        y=swelling, frame_length=RATE_HZ, hop_length=RATE_HZ, center=False
    )
    for ours in (bands.loudness_of(swelling), bands.reference_profile([swelling]).loudness):
        assert ours / ours.sum() == pytest.approx(theirs / theirs.sum(), rel=0.1)


@pytest.mark.parametrize("gain", [1e-6, 3e4])
def test_gain_drops_out(gain):
    plain, scaled = (bands.reference_profile([MUSIC * each]).dense(BANDS) for each in (1, gain))
    assert np.abs(plain - scaled).sum() < 0.002 * plain.sum()


@pytest.mark.parametrize("samples", [MUSIC, MUSIC[:1], MUSIC * 0, np.sign(MUSIC), MUSIC[:0]])
def test_no_frame_can_overflow_the_kernel(samples):
    assert bands.reference_profile([samples]).dense(BANDS).sum(axis=1).max() <= MAX_FRAME_WEIGHT
