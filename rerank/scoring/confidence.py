"""How likely it is that a window holds a candidate, given what chance achieved beside it.

Evidence alone cannot say: a clean query earns a lot from any track with the same instruments. So a
logistic model compares it with three measures of chance. One is the candidate itself, played
backwards, which has its notes and timbre and is there even in a database of one track.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rerank import fitted
from rerank.scoring.alignment import Alignment
from rerank.scoring.symbols import in_order
from rerank.scoring.twins import are_twins
from rerank.scoring.window import Window

_FIELD = 7
_CROWD = 16


def log_odds(window: Window, candidate: Alignment, others: Sequence[Alignment]) -> float:
    """The log odds that the candidate is right, where half of all queries are of unknown music."""
    model = fitted.load("confidence")[candidate.profile.kind]
    return float(model @ features(window, candidate, others))


def probability(log_odds: float) -> float:
    return 0.5 * (1 + math.tanh(log_odds / 2))


def features(
    window: Window, candidate: Alignment, others: Sequence[Alignment]
) -> NDArray[np.float64]:
    """The model's inputs. Rivals count only where the candidate is, as other tracks may follow."""
    backwards = candidate.profile.taken(np.arange(candidate.profile.frames)[::-1])
    decoy = window.align(backwards, candidate.pitch)
    rivals = [other for other in others if not are_twins(candidate, other)]
    held = np.zeros(candidate.cells, bool)
    for piece in candidate.solid:
        held[piece.cells] = True
    field = sorted((rival.evidence for rival in [*rivals, decoy]), reverse=True)[:_FIELD]
    amounts = [
        candidate.by_cell[held].sum(),
        len(in_order(candidate.spelling)),
        max(rival.by_cell[held].sum() for rival in [*rivals, decoy]),
        np.median(field),
        decoy.evidence,
    ]
    counts = [held.sum(), candidate.cells, len(candidate.solid), 1 + min(len(rivals), _CROWD - 1)]
    logs = np.log([*(max(0, amount) + 5 for amount in amounts), *counts])
    return np.array([1, *logs, candidate.pitch != 1])
