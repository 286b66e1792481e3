"""Which of a track's repeats a clean query is.

The alignment moves in half frames, and a repeat that happens to fall on that grid can outscore the
true place. A clean query carries enough detail to be framed more finely and compared again.
"""

import numpy as np

from rerank.profiles import bands
from rerank.profiles.spectra import BANDS, HOP, WINDOW, Floats, power_spectra
from rerank.scoring.alignment import Alignment
from rerank.scoring.confidence import FAITHFUL
from rerank.scoring.paths import Piece
from rerank.scoring.similarity import CELL_FRAMES, CELL_STEPS, similarity
from rerank.scoring.window import Window

_PHASES = 8
_MOST_PLACES, _LEAST_SHARE = 12, 0.8


def truest_place(window: Window, alignment: Alignment) -> Piece | None:
    """One unbroken piece, if there is a choice of places and one fits better than the alignment."""
    fidelity = window.fidelity(alignment)
    if fidelity < FAITHFUL or (alignment.pitch, alignment.tempo) != (1, 1):
        return None
    cells = range(alignment.solid[0].first, alignment.solid[-1].cells.stop)
    places = _likely_places(window, alignment, cells)
    if not places or len(places) == len(alignment.solid) == 1:
        return None
    frames = np.arange(len(cells) * CELL_FRAMES)
    power = power_spectra(window.samples, WINDOW, HOP // _PHASES)
    heard = [
        bands.spectra_profile(power[phase::_PHASES], 1).taken(cells[0] * CELL_FRAMES + frames)
        for phase in range(_PHASES)
    ]
    starts = [(place, place // 2 + shift) for place in places for shift in (-1, 0, 1)]
    stored = [alignment.profile.taken(start + frames) for _, start in starts]
    queries, references = (_unit([p.dense(BANDS) for p in some]) for some in (heard, stored))
    cosines = (references @ queries.T).max(axis=1)
    if cosines.max() <= fidelity:
        return None
    places_of_cells = starts[cosines.argmax()][0] + CELL_STEPS * np.arange(len(cells))
    return Piece(cells[0], places_of_cells.astype(np.int32), alignment.evidence)


def _likely_places(window: Window, alignment: Alignment, cells: range) -> list[int]:
    """Where the cells, one straight after another, fit nearly as well as they do anywhere."""
    query = window.cells(alignment)
    products = similarity(query, alignment.profile)
    count = products.shape[1] - CELL_STEPS * (len(cells) - 1)
    if count < 1:
        return []
    totals = np.zeros(count)
    for number, cell in enumerate(cells):
        totals += products[cell, number * CELL_STEPS :][:count] / query.scales[cell]
    places: list[int] = []
    least = _LEAST_SHARE * totals.max()
    while len(places) < _MOST_PLACES and totals[place := int(totals.argmax())] >= least:
        places.append(place)
        totals[max(0, place - CELL_STEPS // 2) : place + CELL_STEPS // 2] = -np.inf
    return places


def _unit(profiles: list[Floats]) -> Floats:
    rows = np.reshape(profiles, (len(profiles), -1))
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-9))
