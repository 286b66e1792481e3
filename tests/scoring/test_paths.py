import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.scoring.paths import Prices, best_gain, best_gains, best_path, straight_gains


def prices(cells, step=8, slip=2, jump=5):
    return Prices(np.ones(cells, np.float32), np.zeros(cells, np.float32), step, slip, jump)


def slow_gain(gains, step, slip, jump):
    ending = {}
    for (cell, place), gain in np.ndenumerate(gains):
        earlier = [total for (other, _), total in ending.items() if other < cell]
        options = [max([0, *earlier]) - jump]
        for slipped in range(-2, 3):
            if (before := (cell - 1, place - step + slipped)) in ending:
                options.append(ending[before] - slip * abs(slipped))
        ending[cell, place] = gain + max(options)
    return max(ending.values())


@given(
    st.integers(1, 7), st.integers(1, 45), st.integers(7, 9), st.integers(3, 12), st.integers(0, 99)
)
def test_the_path_is_the_best_and_earns_what_it_claims(cells, places, step, jump, seed):
    gains = np.random.default_rng(seed).integers(-9, 7, (cells, places)).astype(np.float32)
    chosen = prices(cells, step, jump=jump)
    pieces = best_path(gains, chosen)
    assert best_gain(gains, chosen) == slow_gain(gains, step, 2, jump)
    assert sum(piece.gain for piece in pieces) == best_gain(gains, chosen)
    for piece in pieces:
        earned = gains[np.arange(cells)[piece.cells], piece.places].sum()
        assert piece.gain == earned - 2 * np.abs(np.diff(piece.places) - step).sum() - jump


@given(
    st.integers(1, 90), st.integers(1, 70), st.sampled_from([3, 12, 100_000]), st.integers(0, 99)
)
def test_half_the_bits_give_the_same_gains_however_great(cells, places, jump, seed):
    random, steps = np.random.default_rng(seed), [4.4, 8, 9, 15.4]
    gains = random.uniform(-20, random.uniform(-5, 60), (cells, places)).astype(np.float32)
    expected = [best_gain(gains, prices(cells, step, jump=jump)) for step in steps]
    for found, exact in zip(
        best_gains(gains, prices(cells, jump=jump), steps), expected, strict=True
    ):
        may_fall_too_far_behind = jump > 375 and exact + jump > 375
        assert found >= exact if may_fall_too_far_behind else found == exact


def test_a_passage_that_the_reference_repeats_is_offered_at_both_places():
    gains = np.full((4, 200), -9, np.float32)
    gains[[0, 1], [100, 108]], gains[[0, 1], [10, 18]], gains[[2, 3], [50, 58]] = 20, 19, 20
    first, second = best_path(gains, prices(4))
    assert (first.places.tolist(), first.repeats) == ([100, 108], ((-90, 2.0),))
    assert (second.places.tolist(), second.repeats) == ([50, 58], ())


@given(st.integers(1, 6), st.integers(1, 30), st.integers(0, 99))
def test_a_straight_line_gains_what_its_cells_do_where_it_overhangs_too(cells, places, seed):
    products, scale, shift = (
        np.random.default_rng(seed).integers(-9, 9, shape).astype(np.float32)
        for shape in ((cells, places), cells, cells)
    )
    expected = np.zeros(places + 8 * (cells - 1))
    for (cell, place), product in np.ndenumerate(products):
        expected[place + 8 * (cells - 1 - cell)] += product * scale[cell] + shift[cell]
    assert straight_gains(products, scale, shift, 8).tolist() == expected.tolist()
