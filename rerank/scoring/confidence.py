"""How likely it is that a query holds a candidate, given what chance achieved beside it.

Evidence alone cannot say: a clean query earns a lot from any track with the same instruments. So
the query supplies its own measures of chance: the rivals, and the candidate played backwards, which
has its notes and timbre and is there even in a database of one track.

The model is a monotone generalised additive one: the log odds are a sum with one rising curve for
each feature. No feature can count against a track by being stronger, so the model has little room
to learn the audio that it was fitted on.
"""

import math
from collections.abc import Sequence

import numpy as np

from rerank import fitted
from rerank.profiles.spectra import BANDS
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.near_duplicates import are_copies
from rerank.scoring.query import QueryFeatures
from rerank.scoring.similarity import BLOCK_FRAMES, BLOCK_STRIDE

# These are part of the features' definitions, and so of the fitted model.
_MAX_RIVALS = 15
_SLACK = 5.0  # added to both sides of a ratio of evidence, since small amounts say little


def log_odds(
    aligner: Aligner, candidate: Alignment, others: Sequence[Alignment], collection_size: int
) -> float:
    """Return the log odds that the candidate is right, if half of all queries are unknown music.

    `others` are the other candidates, and `collection_size` is in tracks.
    """
    curves, kind = fitted.load("confidence"), candidate.profile.kind
    return sum(
        float(np.interp(value, *curves[f"{kind} {name}"]))
        for name, value in features(aligner, candidate, others, collection_size).items()
        if f"{kind} {name}" in curves
    )


def probability(log_odds: float) -> float:
    return 0.5 * (1 + math.tanh(log_odds / 2))


def logit(probability: float) -> float:
    """Return the log odds of a probability, which are finite for 0 and 1 too."""
    probability = min(max(probability, 1e-9), 1 - 1e-9)
    return math.log(probability / (1 - probability))


def features(
    aligner: Aligner, candidate: Alignment, others: Sequence[Alignment], collection_size: int
) -> dict[str, float]:
    """Return the model's inputs by name. A greater value always speaks for the candidate."""
    rivals = [other for other in others if not are_copies(candidate, other)]
    hashes = math.log1p(candidate.moments)
    found = {
        "hashes": hashes,
        "hash lead": hashes - math.log1p(max((each.moments for each in rivals), default=1)),
        "hash density": hashes - math.log(aligner.query.duration_s),
        "rivals": math.log1p(min(len(rivals), _MAX_RIVALS)),
        "few tracks": -math.log(max(1, collection_size)),
    }
    if candidate.profile.kind == "hashes":
        return found
    found |= _profile_features(aligner, candidate, rivals)
    if candidate.profile.kind == "bands":
        # At another tempo, no waveform was to be expected.
        nats = candidate.waveform_nats if candidate.tempo == 1 or candidate.is_verified else None
        found |= waveform_features(nats, [each.waveform_nats or 0 for each in rivals])
        found["fidelity"] = fidelity(aligner.query, candidate)
    return found


def waveform_features(nats: float | None, rivals_nats: Sequence[float]) -> dict[str, float]:
    """Return the waveform's features. One that was tried in vain counts against a track."""
    own = math.log(max(nats or 0, 0) + _SLACK)
    lead = own - math.log(max(rivals_nats, default=0) + _SLACK)
    return {"waveform": own, "waveform lead": max(0, lead), "untried": float(nats is None)}


def fidelity(query: QueryFeatures, alignment: Alignment) -> float:
    """Return the cosine of a band profile with one that is made from the query, along the runs.

    Evidence is relative to the rest of the track, so even a perfect copy of a drone has little.
    This is near 1 for any clean copy.
    """
    (blocks, positions), within = alignment.solid_path, np.arange(BLOCK_FRAMES)
    stored = alignment.profile.taken((positions[:, None] // 2 + within).ravel()).dense(BANDS)
    half_hops = (blocks * BLOCK_STRIDE + 1 - positions % 2)[:, None] + 2 * within
    own = query.reference_features(alignment.speed.pitch).take(half_hops.ravel(), 0, mode="clip")
    return float(np.vdot(stored, own) / (np.linalg.norm(stored) * np.linalg.norm(own) + 1e-9))


def _profile_features(
    aligner: Aligner, candidate: Alignment, rivals: list[Alignment]
) -> dict[str, float]:
    """Rivals count only in the candidate's own blocks, since other tracks may follow it."""
    backwards = aligner.align_reversed(candidate.profile, candidate.speed)
    blocks, _ = candidate.solid_path
    own = candidate.block_scores[blocks].sum()
    best_rival = max(each.block_scores[blocks].sum() for each in (*rivals, backwards))
    # A reference that is shorter than the query cannot be expected to explain all of it.
    expected = max(len(blocks), min(candidate.blocks, candidate.profile.frames // BLOCK_FRAMES))
    return {
        "evidence": _log_ratio(own, 0),
        "lead": _log_ratio(own, best_rival),
        # The decoy is the reference played backwards.
        "decoy lead": _log_ratio(candidate.evidence, backwards.evidence),
        "coverage": len(blocks) / expected,
        "unbroken": -math.log(len(candidate.solid_runs)),
        "same pitch": float(candidate.speed.pitch == 1),
        "same tempo": float(candidate.tempo == 1),
    }


def _log_ratio(evidence: float, other: float) -> float:
    return math.log((max(0, evidence) + _SLACK) / (max(0, other) + _SLACK))
