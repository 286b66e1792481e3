"""How likely it is that a window holds a candidate, given what chance achieved beside it.

Evidence alone cannot say: a clean query earns a lot from any track with the same instruments. So a
logistic model compares it with three measures of chance. One is the candidate itself, played
backwards, which has its notes and timbre and is there even in a database of one track.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank import fitted
from rerank.scoring.alignment import JUMP, Alignment
from rerank.scoring.likeness import share_a_recording
from rerank.scoring.similarity import CELL_FRAMES
from rerank.scoring.symbols import in_order
from rerank.scoring.window import Window

_FIELD = 7
_CROWD = 16
FAITHFUL = 0.7  # a fidelity that neither coincidence nor a badly degraded query reaches


def log_odds(window: Window, candidate: Alignment, others: Sequence[Alignment]) -> float:
    """The log odds that the candidate is right, where half of all queries are of unknown music."""
    model, kind = fitted.load("confidence"), candidate.profile.kind
    measured = features(window, candidate, others)
    # A polynomial cannot be trusted far from what was fitted. Whatever it says, a match must lead
    # the field by more than chance can earn, and must fit better forwards than backwards.
    lead = math.exp(measured[0]) - math.exp(measured[3])
    is_forwards = candidate.evidence > window.decoy(candidate).evidence
    ceiling = max(-1.0, (lead - JUMP) / 2) if is_forwards else -1.0
    return min(float(model[kind] @ terms(measured, model[f"{kind} scaling"])), ceiling)


def probability(log_odds: float) -> float:
    return 0.5 * (1 + math.tanh(log_odds / 2))


def terms(features: NDArray[Any], scaling: NDArray[Any]) -> NDArray[np.float64]:
    """1, each feature and each product of two. Features are held to the range that was fitted.

    The rows of `scaling` are each feature's least, greatest, mean and standard deviation.
    """
    least, greatest, mean, deviation = scaling
    standard = np.append(1.0, (np.clip(features, least, greatest) - mean) / deviation)
    return np.outer(standard, standard)[np.triu_indices(len(standard))]


def features(
    window: Window, candidate: Alignment, others: Sequence[Alignment]
) -> NDArray[np.float64]:
    """The model's inputs. Rivals count only where the candidate is, as other tracks may follow."""
    decoy = window.decoy(candidate)
    rivals = [other for other in others if not share_a_recording(candidate, other)]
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
        # Chance builds a patchwork much more easily than one long piece.
        max(piece.gain for piece in candidate.pieces),
        max(piece.gain for piece in decoy.pieces),
        max(p.gain * held[p.cells].mean() for each in [*rivals, decoy] for p in each.pieces),
    ]
    # A reference that is shorter than the window cannot be expected to explain all of it.
    expected = max(held.sum(), min(candidate.cells, candidate.profile.frames // CELL_FRAMES))
    counts = [held.sum(), expected, len(candidate.solid), 1 + min(len(rivals), _CROWD - 1)]
    logs = np.log([*(max(0, amount) + 5 for amount in amounts), *counts])
    fidelity = window.fidelity(candidate)
    return np.array([*logs, candidate.pitch != 1, fidelity, max(0, fidelity - FAITHFUL)])
