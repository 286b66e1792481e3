import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.monitor.buffer import Buffer, Chunker
from rerank.profiles.spectra import HOP, RATE_HZ


@given(st.lists(st.integers(0, 9 * RATE_HZ), max_size=6))
def test_chunks_hold_the_audio_however_it_arrives(lengths):
    samples = np.arange(sum(lengths), dtype=np.float32)
    chunker = Chunker(RATE_HZ)
    pieces = np.split(samples, np.cumsum(lengths, dtype=int))
    chunks = [each for piece in pieces for each in chunker.add(piece)] + list(chunker.flush())
    joined = np.concatenate([samples[:0], *(each.audio(each.half_hops) for each in chunks)])
    assert np.array_equal(joined, samples[: len(samples) // (HOP // 2) * (HOP // 2)])
    for each in chunks:
        assert each.audio(each.window)[0] == each.window.start * (HOP // 2)


def test_the_buffer_forgets_what_is_long_past():
    buffer, chunker = Buffer(600), Chunker(RATE_HZ)
    for _ in range(20):
        for chunk in chunker.add(np.zeros(60 * RATE_HZ, np.float32)):
            buffer.add(chunk)
    assert buffer.now_s > 1190
    assert 550 < buffer.now_s * len(buffer.numbers) / buffer.numbers.stop < 650
