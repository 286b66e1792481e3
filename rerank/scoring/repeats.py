"""The other places where a reference holds the query: a chorus, or a jingle in a show."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rerank.scoring.alignment import Alignment
from rerank.scoring.corroboration import lag_of
from rerank.scoring.similarity import CELL_STEPS, STEP_S
from rerank.scoring.verification import HEARD
from rerank.scoring.window import Window

# Each airing leaves the fingerprinter with other peaks, so their fits differ more.
_AS_WELL = {"bands": 0.8, "landmarks": 0.55}
_MOST = 500


def repeats_s(window: Window, alignment: Alignment) -> tuple[float, ...]:
    """How far each lies from the alignment. If the waveform is heard, it must be there too."""
    if alignment.profile.kind == "hashes":
        return ()
    gains, first = window.slid(alignment)
    tops = sliding_window_view(np.pad(gains, CELL_STEPS), 2 * CELL_STEPS + 1).max(axis=1)
    least = _AS_WELL[alignment.profile.kind] * tops[-first]
    peaks = np.flatnonzero((gains == tops) & (gains >= least) & (gains > 0))
    moves = first + peaks[np.argsort(-gains[peaks], kind="stable")[:_MOST]]
    moves = moves[np.abs(moves) > CELL_STEPS]
    piece, sketch = max(alignment.solid, key=lambda p: len(p.places)), alignment.profile.sketch
    if sketch is None or piece.offset_s is None or not len(moves):
        return tuple(sorted((moves * STEP_S).tolist()))
    steps = window.waveform.steps[piece.first * CELL_STEPS : piece.cells.stop * CELL_STEPS]
    found = []
    for move in (0, *moves):
        echoes = window.waveform.echoes(sketch, lag_of(piece) + move + np.arange(-1, 2), steps)
        offset_s = float(echoes.offsets_s[echoes.energies.argmax()])
        found.append((float(echoes.strengths.max()), offset_s - piece.offset_s))
    least = max(HEARD, found[0][0] / 2)
    return tuple(sorted(apart_s for strength, apart_s in found[1:] if strength >= least))
