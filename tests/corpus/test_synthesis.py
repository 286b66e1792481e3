import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rerank.adapters.audfprint import Audfprint, build_database, hashes_of
from rerank.audio import resample
from rerank.corpus.synthesis import compose


@settings(max_examples=25)
@given(st.integers(0, 1 << 70), st.floats(0, 3), st.sampled_from([1000, 11025, 48000]))
def test_any_seed_gives_the_same_finite_samples_each_time(seed, seconds, rate_hz):
    samples = compose(seed, seconds, rate_hz)
    assert (samples.dtype, samples.shape) == (np.float32, (round(seconds * rate_hz),))
    assert np.abs(samples).max(initial=0) <= 1
    assert samples.any() or seconds < 0.1
    np.testing.assert_array_equal(samples, compose(seed, seconds, rate_hz))


@pytest.mark.parametrize("seed", range(3))
def test_a_seed_is_the_same_piece_at_any_length_and_rate(seed):
    short, long = compose(seed, 5, 11025), compose(seed, 20, 11025)
    assert np.corrcoef(short, long[: len(short)])[0, 1] > 0.9999
    pieces = short, resample(compose(seed, 5, 22050), 22050, 11025)
    spectra = [np.abs(np.fft.rfft(piece.reshape(25, -1))).ravel() for piece in pieces]
    assert np.corrcoef(spectra)[0, 1] > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_no_passage_is_silent_or_repeated(seed):
    samples = compose(seed, 40, 4000).astype(float)
    assert samples.reshape(40, -1).std(axis=1).min() > 0.02
    passage, rest = samples[:8000], samples[8000:]
    products = np.fft.irfft(np.fft.rfft(rest) * np.fft.rfft(passage, len(rest)).conj())
    energy = np.cumsum(rest**2)
    norms = np.sqrt((energy[8000:] - energy[:-8000]) * (passage @ passage))
    assert (products[1:-7999] / norms).max() < 0.8


def test_a_fingerprinter_tells_the_pieces_apart(tmp_path):
    pieces = {str(seed): compose(seed, 20, 11025) for seed in range(20)}
    tracks = [(name, hashes_of(samples)) for name, samples in pieces.items()]
    build_database(tmp_path / "fp.pklz", tracks, depth=4)
    database = Audfprint.open(tmp_path / "fp.pklz", cache_dir=tmp_path)
    for name, samples in pieces.items():
        ((best, *others),) = database.shortlists([samples[50_000:140_000]], 2)
        assert best.name == name
        assert all(best.count > 3 * other.count for other in others)
