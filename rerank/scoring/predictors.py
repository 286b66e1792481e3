"""What the confidence is judged by. A greater value always speaks for the candidate.

Evidence alone cannot say: a clean query earns a lot from any track with the same instruments. So
the query supplies its own measures of chance: the rivals, the candidate a moment earlier and later,
and the candidate played backwards. That *decoy* has its notes and timbre, and is there even in a
database of one track.
"""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from rerank.profiles.spectra import BANDS
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.lfcsp_encoding import count_in_order
from rerank.scoring.near_duplicates import are_copies, covers
from rerank.scoring.query import QueryFeatures
from rerank.scoring.similarity import BLOCK_FRAMES
from rerank.scoring.steadiness import SHIFTS, steady_part

# These are part of the predictors' definitions, and so of the fitted model.
_MAX_RIVALS = 15
_SLACK = 5.0  # added to both sides of a ratio of evidence, since small amounts say little


def predictors(
    aligner: Aligner, candidate: Alignment, others: Sequence[Alignment], collection_size: int
) -> dict[str, float]:
    """Return by name those that the candidate's kind of profile has."""
    rivals = [other for other in others if not are_copies(candidate, other)]
    hashes = math.log1p(candidate.moments)
    found = {
        "hashes": hashes,
        "hash lead": hashes - math.log1p(max((each.moments for each in rivals), default=1)),
        "hash density": hashes - math.log(aligner.query.duration_s),
        "rivals": math.log1p(min(len(rivals), _MAX_RIVALS)),
        "few tracks": -math.log(max(1, collection_size)),
    }
    if not candidate.profile.has_peaks:
        return found
    found |= _of_path(candidate) | _of_leads(aligner, candidate, rivals)
    found |= {
        "specificity": specificity(aligner, candidate),
        "change": 1 - aligner.query.steady_share,
        # Where no notes stand out of the noise, none can fit by chance, and none are missed.
        "noisiness": -aligner.query.clarity,
    }
    if candidate.profile.is_dense:
        # At another tempo, no waveform was to be expected.
        nats = candidate.waveform_nats if candidate.tempo == 1 or candidate.is_verified else None
        # A track that is heard before or after the candidate shares no sound with it.
        alongside = [it for it in rivals if not (it.is_verified and _lie_apart(candidate, it))]
        found |= of_waveform(nats, [each.waveform_nats or 0 for each in alongside])
        found["placed"] = float(candidate.is_placed)
        found["no partials"] = float(candidate.profile.partials is None)
        found["fidelity"] = fidelity(aligner.query, candidate)
        # If all of a short track was heard, it holds nothing that could tell it from the query.
        heard = len(candidate.solid_path[0]) * BLOCK_FRAMES / candidate.profile.frames
        found["recall"] = min(1, heard) * found["fidelity"]
    return found


def of_waveform(nats: float | None, rivals_nats: Sequence[float]) -> dict[str, float]:
    """Return the waveform's predictors. One that was tried in vain counts against a track."""
    own, rival = on_log_scale(nats or 0), on_log_scale(max(rivals_nats, default=0))
    return {
        "waveform": own,
        "waveform lead": max(0, own - rival),
        "unshared": -rival,
        "untried": float(nats is None),
    }


def on_log_scale(evidence: float) -> float:
    """Return a score or nats as they enter a predictor."""
    return math.log(max(0, evidence) + _SLACK)


def fidelity(query: QueryFeatures, alignment: Alignment) -> float:
    """Return the cosine of a band profile with one that is made from the query, along the runs.

    Evidence is relative to the rest of the track, so even a perfect copy of a drone has little.
    This is near 1 for any clean copy.
    """
    (blocks, positions), within = alignment.solid_path, np.arange(BLOCK_FRAMES)
    stored = alignment.profile.taken((positions[:, None] // 2 + within).ravel()).dense(BANDS)
    frames = (blocks[:, None] * BLOCK_FRAMES + within).ravel()
    own, parities = np.empty_like(stored), np.repeat(1 - positions % 2, BLOCK_FRAMES)
    for odd in set(parities.tolist()):
        weights = query.as_reference(alignment.speed.pitch, odd)
        own[parities == odd] = weights.take(frames[parities == odd], 0, mode="clip")
    return float(np.vdot(stored, own) / (np.linalg.norm(stored) * np.linalg.norm(own) + 1e-9))


def specificity(aligner: Aligner, alignment: Alignment) -> float:
    """Return the share of the profile's fit that is lost when the whole path is shifted a little.

    It is near 0 for a tone or a hum, and near 1 for music, or for a fit that is too faint to say.
    """
    matrix = aligner.matrix(alignment.profile, alignment.speed.pitch)
    (blocks, positions), reach = alignment.solid_path, max(SHIFTS)
    sums = matrix.path_sums(blocks, positions, range(-reach, reach + 1))
    own, chance = float(sums[reach]), math.sqrt(len(blocks))
    steady = steady_part(lambda shifts: sums[reach + shifts])
    return (own - steady + chance) / (max(own, 0) + chance)


def _lie_apart(first: Alignment, second: Alignment) -> bool:
    """Return whether each has most of its evidence where the other has none."""
    return not (covers(first, second) or covers(second, first))


def _of_path(candidate: Alignment) -> dict[str, float]:
    blocks, runs = candidate.solid_path[0], len(candidate.runs)
    evidence = on_log_scale(candidate.block_scores[blocks].sum())
    # A reference that is shorter than the query cannot be expected to explain all of it.
    expected = max(len(blocks), min(candidate.blocks, candidate.profile.frames // BLOCK_FRAMES))
    # The chance that so many of the runs would keep the reference's order is under this.
    ordered = count_in_order(candidate.runs)
    log_chance = math.log(math.comb(runs, ordered)) - math.lgamma(ordered + 1)
    return {
        "evidence": evidence,
        "faintness": -evidence,  # a faint track cannot be expected to lead
        "best run": on_log_scale(candidate.strongest_run.score),
        "coverage": len(blocks) / expected,
        "unbroken": -math.log(len(candidate.solid_runs)),
        "order": -log_chance,
        "length": math.log(candidate.profile.frames),
        "same pitch": float(candidate.speed.pitch == 1),
        "same tempo": float(candidate.tempo == 1),
    }


def _of_leads(aligner: Aligner, candidate: Alignment, rivals: list[Alignment]) -> dict[str, float]:
    """The lead is on the candidate's own blocks, as others may follow it. The rest are on all."""
    decoy = aligner.align_reversed(candidate.profile, candidate.speed)
    blocks = candidate.solid_path[0]
    own, *others = (each.block_scores[blocks].sum() for each in (candidate, decoy, *rivals))
    chance = sorted((each.evidence for each in (decoy, *rivals)), reverse=True)
    margin = candidate.evidence - chance[0]
    # Chance spreads as the root of what it earns, however many pieces that comes from.
    spread = math.sqrt(max(0, statistics.fmean(chance[:4])) + 2 * _SLACK)
    standout = (candidate.evidence - statistics.fmean(chance[:2])) / spread
    standout *= min(len(rivals), _MAX_RIVALS) / _MAX_RIVALS  # a few rivals say little of chance
    # Most rivals were tried at no other pitch, so a margin there is not a fair one.
    is_fair = candidate.speed.pitch == 1
    return {
        "lead": on_log_scale(own) - on_log_scale(max(others)),
        "decoy lead": on_log_scale(candidate.evidence) - on_log_scale(decoy.evidence),
        "margin": on_log_scale(margin if is_fair else 0),
        "standout": standout if is_fair else 0.0,
    }
