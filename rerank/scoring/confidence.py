"""How likely it is that a window holds a candidate, given what chance achieved beside it.

Evidence alone cannot say: a clean query earns a lot from any track with the same instruments. So
the query supplies its own measures of chance: the rivals, and the candidate played backwards, which
has its notes and timbre and is there even in a database of one track.

The log odds are a sum with one rising curve for each clue. No clue can count against a track by
being stronger, so the model has little room to learn the audio that it was fitted on.
"""

import math
from collections.abc import Sequence

import numpy as np

from rerank import fitted
from rerank.scoring.alignment import Alignment
from rerank.scoring.likeness import share_a_recording
from rerank.scoring.similarity import CELL_FRAMES
from rerank.scoring.verification import HEARD
from rerank.scoring.window import Window

_CROWD = 15
_SLACK = 5.0  # added to both sides of a ratio of evidence, since small amounts say little


def log_odds(
    window: Window, candidate: Alignment, others: Sequence[Alignment], tracks: int
) -> float:
    """The log odds that the candidate is right, where half of all queries are of unknown music."""
    curves, kind = fitted.load("confidence"), candidate.profile.kind
    measured = clues(window, candidate, others, tracks)
    return sum(
        float(np.interp(value, *curves[f"{kind} {name}"]))
        for name, value in measured.items()
        if f"{kind} {name}" in curves
    )


def probability(log_odds: float) -> float:
    return 0.5 * (1 + math.tanh(log_odds / 2))


def clues(
    window: Window, candidate: Alignment, others: Sequence[Alignment], tracks: int
) -> dict[str, float]:
    """Each is the greater, the more it speaks for the candidate."""
    rivals = [other for other in others if not share_a_recording(candidate, other)]
    moments = [each.hit.moments if each.hit else 0 for each in (candidate, *rivals)]
    found = {
        "hashes": math.log1p(moments[0]),
        "hash lead": math.log1p(moments[0]) - math.log1p(max(moments[1:], default=1)),
        "hash density": math.log((1 + moments[0]) / window.duration_s),
        "rivals": math.log1p(min(len(rivals), _CROWD)),
        "few tracks": -math.log(max(1, tracks)),
    }
    if candidate.profile.kind == "hashes":
        return found
    found |= _profile_clues(window, candidate, rivals)
    if candidate.profile.kind == "bands":
        # At another tempo, no waveform was to be expected.
        is_tried = candidate.tempo == 1 or (candidate.waveform or 0) >= HEARD
        strength = candidate.waveform if is_tried else None
        found |= waveform_clues(strength, [each.waveform or 0 for each in rivals])
        found["fidelity"] = window.fidelity(candidate)
    return found


def waveform_clues(strength: float | None, rivals: Sequence[float]) -> dict[str, float]:
    """A waveform that was tried and not heard speaks against a track, unlike one never tried."""
    heard = math.log(max(strength or 0, 0) + _SLACK)
    lead = heard - math.log(max(rivals, default=0) + _SLACK)
    return {"waveform": heard, "waveform lead": max(0, lead), "untried": float(strength is None)}


def _profile_clues(
    window: Window, candidate: Alignment, rivals: list[Alignment]
) -> dict[str, float]:
    """Rivals count only where the candidate is, as other tracks may follow it."""
    decoy = window.decoy(candidate)
    field = [*rivals, decoy]
    held = np.zeros(candidate.cells, bool)
    for piece in candidate.solid:
        held[piece.cells] = True
    own = candidate.by_cell[held].sum()
    # A reference that is shorter than the window cannot be expected to explain all of it.
    expected = max(held.sum(), min(candidate.cells, candidate.profile.frames // CELL_FRAMES))
    return {
        "evidence": _ratio(own, 0),
        "lead": _ratio(own, max(each.by_cell[held].sum() for each in field)),
        "decoy lead": _ratio(candidate.evidence, decoy.evidence),
        "coverage": float(held.sum() / expected),
        "unbroken": -math.log(len(candidate.solid)),
        "same pitch": float(candidate.speed.pitch == 1),
        "same tempo": float(candidate.tempo == 1),
    }


def _ratio(evidence: float, other: float) -> float:
    return math.log((max(0, evidence) + _SLACK) / (max(0, other) + _SLACK))
