"""The coherence kernel against its formula, and what it hears that the phases do not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.profiles.partials import BIN_HZ, BINS, PER_FRAME, VALUE_BITS, VALUES
from rerank.scoring import coherence
from rerank.scoring.similarity import HALF_HOP_S


def heard_and_stored(seed, half_hops, frames, bins=40):
    random = np.random.default_rng(seed)
    rows = np.array([random.permutation(bins)[:PER_FRAME] * (BINS // bins) for _ in range(frames)])
    stored = rows << VALUE_BITS | random.integers(len(VALUES), size=rows.shape)
    heard = random.standard_normal((half_hops, 2 * BINS), np.float32).view(np.complex64)
    return heard, stored.astype(np.uint16)


def slow_z(heard, stored, lag, span, drift):
    products = np.zeros((len(heard), BINS), complex)
    for half_hop in span:
        frame, is_between = divmod(half_hop + lag, 2)
        if not is_between and 0 <= frame < len(stored):
            bins, values = np.divmod(stored[frame], len(VALUES))
            ramp = np.exp(2j * np.pi * drift * half_hop * HALF_HOP_S * BIN_HZ[bins])
            products[half_hop, bins] = heard[half_hop, bins] * VALUES[values].conj() * ramp
    power = np.abs(products) ** 2
    c, d = np.abs(products.sum(axis=0)) ** 2, power.sum(axis=0)
    weights = 1 / (d + coherence.KNEE * d.mean() + 1e-30)
    variance = weights**2 @ (d**2 - (power**2).sum(axis=0))
    return weights @ (np.minimum(c, coherence.CEILING * d) - d) / np.sqrt(variance + 1e-6)


@given(
    st.integers(1, 60),
    st.integers(1, 30),
    st.integers(-65, 65),
    st.integers(0, 5),
    st.sampled_from([0, 3e-4, 1.5e-3, 5e-3]),
)
def test_the_kernel_follows_the_formula(half_hops, frames, lag, first, max_drift):
    heard, stored = heard_and_stored(half_hops, first + half_hops, frames)
    span, lags = range(first, first + half_hops), np.array([lag, lag + 1])
    drifts = coherence.drifts_of(span, max_drift)
    expected = [[slow_z(heard, stored, each, span, drift) for drift in drifts] for each in lags]
    found = coherence.z_scores(heard, stored, lags, span, max_drift)
    np.testing.assert_allclose(found, expected, atol=0.3)  # the kernel's ramps come from a table
    middle = len(drifts) // 2
    np.testing.assert_allclose(found[:, middle], np.array(expected)[:, middle], atol=0.01)


@pytest.mark.parametrize("steps", [-17, -16, -1, 0, 15, 16, 17])
def test_a_drift_is_found_on_its_own_side_and_in_any_batch(steps):
    heard, stored = heard_and_stored(0, 200, 100)
    span = range(200)
    drifts = coherence.drifts_of(span, 7e-4)
    column = len(drifts) // 2 + steps
    for half_hop in span[::2]:
        bins, values = np.divmod(stored[half_hop // 2], len(VALUES))
        cycles = drifts[column] * half_hop * HALF_HOP_S * BIN_HZ[bins]
        heard[half_hop, bins] += 0.1 * VALUES[values] * np.exp(-2j * np.pi * cycles)
    assert coherence.z_scores(heard, stored, np.array([0]), span, 7e-4).argmax() == column


def test_silence_coheres_with_nothing():
    heard, stored = heard_and_stored(0, 40, 30)
    assert not coherence.z_scores(0 * heard, stored, np.array([0, 99]), range(40), 3e-4).any()


def test_by_chance_it_is_a_standard_score():
    heard, stored = heard_and_stored(0, 100, 600, bins=200)
    scores = coherence.z_scores(heard, stored, np.arange(1000), range(100), 0)
    assert scores.mean() == pytest.approx(0, abs=0.15)
    assert scores.std() == pytest.approx(1, abs=0.15)


def test_only_the_blocks_that_hold_the_partials_add_to_it():
    heard, stored = heard_and_stored(0, 64, 40)
    for half_hop in range(16, 40, 2):
        bins, values = np.divmod(stored[(half_hop + 4) // 2], len(VALUES))
        heard[half_hop, bins] += VALUES[values]
    scores = coherence.block_scores(heard, stored, 4, range(64), 0.0)
    assert np.flatnonzero(scores > scores.max() / 3).tolist() == [2, 3, 4]
