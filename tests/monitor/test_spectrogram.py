import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.monitor.buffer import Chunker, Spectrogram
from rerank.profiles.spectra import RATE_HZ, WINDOW, short_time_spectra
from rerank.scoring.similarity import HALF_HOP


@given(st.integers(RATE_HZ, 16 * RATE_HZ))
def test_each_window_is_a_view_of_the_whole_recordings_spectra(length):
    samples = np.random.default_rng(length).standard_normal(length, np.float32)
    whole = np.concatenate(list(short_time_spectra(samples, WINDOW, HALF_HOP)))
    chunker, spectrogram = Chunker(RATE_HZ), Spectrogram()
    for chunk in map(spectrogram.laid_under, [*chunker.add(samples), *chunker.flush()]):
        first, stop = chunk.window.start, min(chunk.window.stop, len(whole))
        own = chunk.spectra[first - chunk.origin : stop - chunk.origin]
        np.testing.assert_allclose(own, whole[first:stop], atol=1e-3)
