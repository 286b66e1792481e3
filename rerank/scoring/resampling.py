"""Verification at another speed. Where pitch and tempo changed alike, the query was resampled.

Undoing that brings the waveform back, but only if the rate is right to a few parts in ten thousand,
and an alignment gives it to a few in a thousand. So an excerpt is resampled at a few rates around
that, and the search for clock drift covers what lies between them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment, half_hops_of, median_lag
from rerank.scoring.fusion import with_verified_runs
from rerank.scoring.phase_correlation import NEARBY
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S
from rerank.scoring.verification import Verifier


def verified_at_its_rate(
    aligner: Aligner, alignment: Alignment, *, is_exact: bool = False
) -> Alignment:
    """Return the alignment with its `rate` and its waveform, or the same object if none is found.

    With `is_exact`, the alignment's pitch is a usual speed, and no other is tried.
    """
    config = aligner.config.verification
    if alignment.profile.phases is None or not _seems_resampled(alignment):
        return alignment
    best = -math.inf, 1.0
    for trial in _trials(aligner, alignment):
        best = max(best, trial)
        if is_exact or best[0] >= config.saturated_nats:
            break
    nats, rate = best
    if nats < config.trial_nats or abs(rate - 1) <= config.max_drift:  # which is no resampling
        return alignment
    runs = [replace(run, offset_s=None) for run in alignment.runs]
    found = with_verified_runs(aligner, replace(alignment, runs=runs, waveform_nats=None), rate)
    assert found.waveform_nats is not None
    # Each further rate was one more chance.
    rates = 1 if is_exact else len(config.trial_rates)
    found = replace(
        found,
        waveform_nats=found.waveform_nats - math.log(rates) - config.rate_cost,
        rate=rate,
        hit=None,
    )
    is_better = found.is_verified and (found.waveform_nats or 0) > (alignment.waveform_nats or 0)
    return found if is_better else alignment


def _seems_resampled(alignment: Alignment) -> bool:
    """Return whether the tempo is the pitch, as far as the strongest run can tell."""
    config = alignment.config
    unseen = config.alignment.min_drift_positions / (len(alignment.strongest_run) * BLOCK_STRIDE)
    if len(alignment.runs) > 1 and alignment.speed.pitch != 1:
        unseen = max(unseen, 1 / BLOCK_STRIDE)  # restarts may keep each run at a whole stride
    error = abs(alignment.tempo - alignment.speed.pitch)
    return error <= max(config.verification.max_tempo_error, unseen)


def _trials(aligner: Aligner, alignment: Alignment) -> Iterator[tuple[float, float]]:
    """Yield the nats and the best rate near each trial rate, for the strongest run's middle."""
    config, run = aligner.config.verification, alignment.strongest_run
    whole = half_hops_of(run)[: aligner.query.half_hops - run.first * BLOCK_STRIDE]
    spare = max(0, len(whole) - round(config.trial_s / HALF_HOP_S)) // 2
    part = whole[spare : len(whole) - spare]
    excerpt = aligner.query.excerpt(part)
    for factor in config.trial_rates:
        rate = alignment.speed.pitch * factor
        lag = median_lag(run, rate) + round(part.start * rate)
        verifier = Verifier(excerpt.resampled(rate), config)
        found = verifier.verify(alignment.profile, lag + NEARBY, max_drift=config.trial_drift)
        yield found.nats, rate * (1 - found.drift)
