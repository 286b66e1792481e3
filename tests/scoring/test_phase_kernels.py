"""The kernels of verification, against the same sums in complex numbers."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.profiles.phases import BINS, BYTES_PER_FRAME
from rerank.scoring import phase_kernels
from rerank.scoring.phase_kernels import CLUSTER_TAPS, ECHO_POWER, ECHO_SHARE, GROUP_TAPS, TAPS


def joined(parts):
    return parts[..., :BINS] + 1j * parts[..., BINS:]


def slow_cross(white, signs, lag, edges):
    phases = joined(1 - 2.0 * np.unpackbits(signs, axis=1))
    crossed = np.zeros((len(edges) - 1, BINS), complex)
    for step in range(edges[0], edges[-1]):
        frame, is_between = divmod(step + lag, 2)
        if not is_between and 0 <= frame < len(signs):
            block = np.searchsorted(edges, step, "right") - 1
            crossed[block] += joined(white[step]) * phases[frame].conj()
    return crossed


def slow_response(crossed, turn):
    response = (crossed * turn ** np.arange(len(crossed))[:, None]).sum(axis=0)
    power = np.abs(response) ** 2
    taps = np.abs(np.fft.ifft(response / np.sqrt(power + 2 * power.mean()), TAPS)) ** 2
    taps /= taps.mean()
    echo = np.log(ECHO_SHARE / ECHO_POWER) + taps * (1 - 1 / ECHO_POWER)
    ratios = np.logaddexp(np.log(1 - ECHO_SHARE), echo) / 2
    strength = max(np.roll(ratios, -at)[:CLUSTER_TAPS].sum() for at in range(0, TAPS, GROUP_TAPS))
    return strength, taps.argmax(), power.sum()


def heard_and_stored(random, steps, frames):
    signs = random.integers(256, size=(frames, BYTES_PER_FRAME), dtype=np.uint8)
    return random.standard_normal((steps, 2 * BINS), np.float32), signs


@given(
    st.integers(1, 30),
    st.integers(1, 12),
    st.integers(-35, 30),
    st.integers(1, 9),
    st.integers(0, 5),
)
def test_cross_spectra_are_summed_block_by_block(steps, frames, lag, size, first):
    white, signs = heard_and_stored(np.random.default_rng(steps), first + steps, frames)
    edges = np.array([*range(first, first + steps, size), first + steps])
    found = np.full((len(edges) - 1, 2 * BINS), np.nan, np.float32)
    phase_kernels.cross_spectra(phase_kernels.interleaved(white), signs, lag, edges, found)
    np.testing.assert_allclose(joined(found), slow_cross(white, signs, lag, edges), atol=1e-4)


@given(st.integers(0, 999), st.integers(2, 4), st.integers(1, 17), st.sampled_from([0, 0.1, 3]))
def test_the_best_response_is_that_of_a_plain_transform(seed, blocks, drifts, level):
    random = np.random.default_rng(seed)
    white, signs = heard_and_stored(random, 6 * blocks, 20)
    white[::2] += level * phase_kernels.SIGNS[signs[2 : 2 + 3 * blocks]].reshape(-1, 2 * BINS)
    turns = np.exp(
        1j * random.uniform(-1, 1, (-(-drifts // 8), 1, 8)) * np.linspace(1, 3, BINS)[:, None]
    )
    table = np.stack([turns.real, turns.imag], axis=2).astype(np.float32)
    edges, lags = np.arange(0, len(white) + 1, 6), np.array([4, 7])
    found = phase_kernels.best_responses(
        phase_kernels.interleaved(white), signs, lags, edges, table, drifts
    )

    for lag, (strength, tap, energy, drift) in zip(lags, found.T, strict=True):
        crossed = slow_cross(white, signs, lag, edges)
        slow = [slow_response(crossed, turns[n // 8, :, n % 8]) for n in range(drifts)]
        assert abs(strength - max(each[0] for each in slow)) < 0.06
        expected = *slow[int(drift)][:2], max(each[2] for each in slow)
        np.testing.assert_allclose((strength, tap, energy), expected, atol=0.06, rtol=1e-4)


def test_a_lag_outside_the_track_has_no_strength():
    white, signs = heard_and_stored(np.random.default_rng(0), 12, 5)
    turns, edges = np.ones((1, BINS, 2, 8), np.float32), np.array([0, 12])
    found = phase_kernels.best_responses(
        phase_kernels.interleaved(white), signs, np.array([-40, 40]), edges, turns, 1
    )
    assert (found[0] < 0).all()
    assert found[2].tolist() == [0, 0]
