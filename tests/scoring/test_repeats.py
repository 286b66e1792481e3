from dataclasses import replace

import numpy as np
import pytest
from music import RATE, cut, piece

from rerank.audio import resample
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.repeats import truest_place
from rerank.scoring.similarity import STEP_S
from rerank.scoring.window import Window

LOOP_PLACES = 166
LOOP_S = LOOP_PLACES * STEP_S


@pytest.fixture(scope="module")
def track():
    """A loop, under which a faint voice plays something else each time round."""
    loop = cut(piece(1), 5, 8)
    laps = [(loop + 0.08 * piece(10 + n, 8))[: round(LOOP_S * RATE)] for n in range(4)]
    return np.concatenate(laps)


def aligned(query, track):
    window = Window(resample(query, RATE, RATE_HZ))
    return window, window.align(bands.reference_profile([resample(track, RATE, RATE_HZ)]))


@pytest.mark.parametrize("start_s", [1, 1.023, 1.05 + LOOP_S])
def test_a_clean_query_is_moved_to_its_own_repeat(track, start_s):
    window, alignment = aligned(cut(track, start_s, 6), track)
    [first] = alignment.pieces
    last_lap = replace(first, places=first.places % LOOP_PLACES + 3 * LOOP_PLACES)
    found = truest_place(window, replace(alignment, pieces=[last_lap]))
    assert found.places[0] * STEP_S == pytest.approx(start_s, abs=0.1)


def test_a_spliced_query_keeps_its_pieces(track):
    assert truest_place(*aligned(np.append(cut(track, 4, 3), cut(track, 1, 2)), track)) is None
