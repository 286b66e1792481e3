import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.monitor.tape import Cutter, Tape
from rerank.profiles.spectra import HOP, RATE_HZ


@given(st.lists(st.integers(0, 9 * RATE_HZ), max_size=6))
def test_stretches_hold_the_audio_however_it_arrives(lengths):
    samples = np.arange(sum(lengths), dtype=np.float32)
    cutter = Cutter(RATE_HZ)
    pieces = np.split(samples, np.cumsum(lengths, dtype=int))
    stretches = [each for piece in pieces for each in cutter.cut(piece)] + list(cutter.rest())
    joined = np.concatenate([samples[:0], *(each.audio(each.steps) for each in stretches)])
    assert np.array_equal(joined, samples[: len(samples) // (HOP // 2) * (HOP // 2)])
    for each in stretches:
        assert each.audio(each.window)[0] == each.window.start * (HOP // 2)


def test_the_tape_forgets_what_is_long_past():
    tape, cutter = Tape(), Cutter(RATE_HZ)
    for _ in range(20):
        for stretch in cutter.cut(np.zeros(60 * RATE_HZ, np.float32)):
            tape.add(stretch)
    assert tape.now_s > 1190
    assert 550 < tape.now_s * len(tape.numbers) / tape.numbers.stop < 650
