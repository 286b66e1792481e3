from unittest import mock

import numpy as np
import pytest
import soundfile
from audfprint_twin import music, their_hashes
from hypothesis import given
from hypothesis import strategies as st

from rerank.adapters.audfprint import Analysis, hashes_of, spectrogram
from rerank.runtime import spool

analyses = st.builds(
    Analysis,
    density=st.sampled_from([5, 20.0, 70.5, 2000]),
    fanout=st.integers(1, 10),
    shifts=st.integers(1, 5),
    pks_per_frame=st.integers(1, 9),
    freq_sd=st.sampled_from([0.5, 4, 30.0]),
)


@st.composite
def awkward_audio(draw):
    """Silence, steady tones and clicks are full of exact ties, which music lacks."""
    random = np.random.default_rng(draw(st.integers(0, 99)))
    pieces = [np.zeros(0)]
    for length in draw(st.lists(st.integers(0, 6000), max_size=4)):
        time, period = np.arange(length), draw(st.sampled_from([2, 16, 37, 256, 1024]))
        kinds = [0 * time, 1 + 0 * time, time % period == 0, np.sin(2 * np.pi * time / period)]
        pieces.append([*kinds, random.normal(size=length)][draw(st.integers(0, 4))])
    return (np.concatenate(pieces) * draw(st.sampled_from([1, 1e-30, 1e30]))).astype(np.float32)


def test_real_music_gives_audfprints_hashes():
    for samples in music().values():
        expected = their_hashes(samples, Analysis(shifts=1))
        assert len(expected) > 20
        np.testing.assert_array_equal(hashes_of(samples), expected, strict=True)


@given(analyses, st.integers(0, 12), st.integers(0, 300_000), st.integers(1, 20_000))
@pytest.mark.slow
def test_any_excerpt_and_settings_give_audfprints_hashes(analysis, track, start, length):
    samples = list(music().values())[track][start : start + length]
    np.testing.assert_array_equal(hashes_of(samples, analysis), their_hashes(samples, analysis))


@given(awkward_audio(), analyses)
def test_ties_fall_as_in_audfprint(samples, analysis):
    np.testing.assert_array_equal(hashes_of(samples, analysis), their_hashes(samples, analysis))


@pytest.mark.parametrize("block_frames", [10, 100, 430])
def test_long_audio_is_analysed_in_blocks_to_the_same_effect(monkeypatch, block_frames):
    monkeypatch.setattr(spectrogram, "_KEPT_FRAMES", 0)
    monkeypatch.setattr(spectrogram, "_BLOCK_FRAMES", block_frames)
    samples = music()["Coherence.ogg"][:110_250]
    np.testing.assert_array_equal(hashes_of(samples), their_hashes(samples, Analysis(shifts=1)))


@given(st.integers(0, 30_000), st.integers(10, 40), st.integers(1, 9))
def test_spooled_audio_gives_the_same_hashes(tmp_path, length, block_frames, pieces):
    samples = music()["Coherence.ogg"][50_000:][:length]
    expected = hashes_of(samples)
    with (
        mock.patch.multiple(spectrogram, _KEPT_FRAMES=block_frames, _BLOCK_FRAMES=block_frames),
        mock.patch.object(spool, "_IN_MEMORY_BYTES", 40_000),
        spool.open_spool(tmp_path) as spooled,
    ):
        for piece in np.array_split(samples, pieces):
            spooled.append(piece)
        np.testing.assert_array_equal(hashes_of(spooled), expected)
    assert not any(tmp_path.iterdir())


def test_hashes_equal_those_that_the_original_program_saved(test_data):
    fixtures = test_data / "audfprint/fixtures"
    samples, _ = soundfile.read(fixtures / "query.wav", dtype="float32")
    saved = np.fromfile(fixtures / "query.afpt", "<i4", offset=16).reshape(-1, 2)
    np.testing.assert_array_equal(hashes_of(samples, Analysis()), saved)
