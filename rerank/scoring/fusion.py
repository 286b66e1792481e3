"""Evidence fusion: what the waveform and the fingerprinter's hashes add to an alignment.

Both speak of one exact lag. So they choose among a track's repeats, hold a faint or sparse query
together in one run, and add to its score.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.protocol import Hit
from rerank.profiles.profile import Profile
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment, half_hops_of, lags_of, median_lag, positions_at
from rerank.scoring.diagonals import highest_peaks
from rerank.scoring.local_alignment import Run
from rerank.scoring.query import UNCHANGED
from rerank.scoring.similarity import BLOCK_S, BLOCK_STRIDE, HALF_HOP_S

Bonuses: TypeAlias = dict[int, NDArray[np.float64]]  # by lag, what each block scores more there


def fuse(
    aligner: Aligner, alignment: Alignment, hit: Hit | None, lags: Sequence[int] = ()
) -> Alignment:
    """Return the alignment with its waveform verified and the hit's hashes counted.

    The waveform is tried at the likeliest lags, `lags` among them. Neither kind of evidence
    survives a change of pitch, unless `resampling` undoes it.
    """
    profile, config = alignment.profile, aligner.config.fusion
    if alignment.speed.pitch != 1 or not profile.has_peaks:
        return alignment
    hit_lags, bonuses = _lags_of_hit(aligner, hit, profile), Bonuses()
    if profile.phases is not None:
        verifier = aligner.verifier()
        found = verifier.verify(profile, [*lags, *hit_lags, *_likely_lags(aligner, alignment)])
        alignment = replace(alignment, waveform_nats=found.nats)
        # Notes cohere at another tempo too, so they do not overrule a clear alignment at one.
        is_clear = alignment.evidence >= aligner.config.pruning.dominant_score
        is_stretched = is_clear and alignment.tempo != 1 and found.offset_s is None
        if alignment.is_verified and not is_stretched:
            bonuses = {found.lag: config.bonus_per_nat * verifier.block_nats(profile, found)}
    if hit and not bonuses and hit.moments >= config.sure_moments:
        plausible = _plausible(aligner, profile, hit_lags)
        bonuses = {lag: _hash_bonus(aligner, profile, hit, lag) for lag in plausible}
    if bonuses:
        alignment = _realigned(aligner, alignment, bonuses)
    if hit:
        alignment = _with_hashes(alignment, hit)
    is_verifiable = profile.phases is not None and alignment.tempo == 1
    return with_verified_runs(aligner, alignment) if is_verifiable else alignment


def with_verified_runs(aligner: Aligner, alignment: Alignment, rate: float = 1.0) -> Alignment:
    """Verify each run at its own lag, since a query in fragments has no one diagonal.

    A resampling by `rate` is undone first.
    """
    config, verifier = aligner.config.verification, aligner.verifier(rate)
    # The dear search of every drift is for a track that is known to be there.
    max_drift = config.max_drift if alignment.is_verified or rate != 1 else config.usual_drift
    runs, total = [], config.chance_nats
    for run in alignment.runs:
        lag, part = median_lag(run, rate), half_hops_of(run, rate)
        found = verifier.verify(alignment.profile, [lag], part, max_drift)
        total += max(0.0, found.nats - config.chance_nats)
        runs.append(run if found.offset_s is None else replace(run, offset_s=found.offset_s))
    return replace(alignment, runs=runs, waveform_nats=max(alignment.waveform_nats or 0, total))


def from_hashes(aligner: Aligner, profile: Profile, hit: Hit | None) -> Alignment | None:
    """Return one run along a hit's hashes, for a track or a query that has nothing else."""
    if hit is None or not hit.times_s or (offset_s := hit.unwrapped().offset_s) is None:
        return None
    first, last = np.flatnonzero(_spanned(aligner, hit))[[0, -1]].tolist()
    positions = positions_at(round(offset_s / HALF_HOP_S), np.arange(first, last + 1))
    run = Run(first, positions.astype(np.int32), hit.moments, offset_s=offset_s)
    return replace(aligner.alignment(profile, UNCHANGED, [run]), hit=hit)


def _likely_lags(aligner: Aligner, alignment: Alignment) -> list[int]:
    """Return the strongest run's lag, and those of the best diagonals."""
    scores, lags = aligner.lag_scores(alignment.profile)
    peaks = highest_peaks(scores, aligner.config.verification.profile_lags)
    return [median_lag(alignment.strongest_run), *(lags.start + peaks).tolist()]


def _lags_of_hit(aligner: Aligner, hit: Hit | None, profile: Profile) -> list[int]:
    """Return a lag for each lap of the table's wrapped time that the reference could hold."""
    if hit is None or hit.offset_s is None or not hit.times_s:
        return []
    end_s, offsets_s = 2 * profile.frames * HALF_HOP_S, np.array([hit.offset_s])
    if math.isfinite(hit.wrap_s):
        offsets_s = hit.offset_s + np.arange(-1, end_s // hit.wrap_s + 1) * hit.wrap_s
    earliest_s = -aligner.query.duration_s
    return [round(each / HALF_HOP_S) for each in offsets_s if earliest_s < each < end_s]


def _plausible(aligner: Aligner, profile: Profile, hit_lags: list[int]) -> list[int]:
    """Return those of a hit's lags that the profile bears out: the audio may be another rip."""
    if not profile.is_dense:  # landmarks are the same peaks, wrapped in the same way
        return hit_lags
    scores, lags = aligner.lag_scores(profile)
    own = {lag: scores.take(lag - lags.start, mode="clip") for lag in hit_lags}
    least = aligner.config.fusion.min_lag_share * scores.max()
    best = max(own.values(), default=0)
    return [lag for lag in hit_lags if own[lag] == best and best >= least]


def _spanned(aligner: Aligner, hit: Hit) -> NDArray[np.bool_]:
    """Return for each block whether it holds a hash, or lies in a gap that such hashes leave."""
    config, query, times_s = aligner.config.fusion, aligner.query, np.sort(hit.times_s)
    reach_s = max(
        config.hash_reach_s, config.hash_reach_gaps * float(np.ptp(times_s)) / hit.moments
    )
    edges_s = np.array([-reach_s, *times_s, query.duration_s + reach_s])
    after = np.searchsorted(edges_s, (np.arange(query.blocks) + 0.5) * BLOCK_S)
    spanned = edges_s[after] - edges_s[after - 1] <= 2 * reach_s
    spanned[np.minimum(times_s // BLOCK_S, query.blocks - 1).astype(int)] = True
    return spanned


def _hash_bonus(aligner: Aligner, profile: Profile, hit: Hit, lag: int) -> NDArray[np.float64]:
    """Return each block's bonus at the hashes' lag.

    Landmarks say little where a track left few peaks or holds its notes, and the same notes
    elsewhere would win. So there, hashes also bridge each gap that does not contradict them.
    """
    config, spanned = aligner.config.fusion, _spanned(aligner, hit)
    if profile.is_dense or spanned.mean() < config.bridging_share:
        return np.where(spanned, config.hash_bonus, 0.0)
    blocks = np.arange(len(spanned))
    positions = positions_at(lag, blocks).clip(0, 2 * profile.frames - 1)
    trellis = aligner.trellises(profile, UNCHANGED, through=positions)[0]
    gaps = np.cumsum(spanned)  # the blocks of one gap share a number
    gap_scores = np.bincount(gaps, np.where(spanned, 0, trellis.scores_along(blocks, positions)))
    return np.where(spanned | (gap_scores[gaps] >= 0), config.bridging_bonus, 0.0)


def _realigned(aligner: Aligner, alignment: Alignment, bonuses: Bonuses) -> Alignment:
    """Return the best path under these bonuses. Its runs share out the same evidence as before."""
    profile, blocks = alignment.profile, np.arange(alignment.blocks)
    diagonals, trellises = np.array([positions_at(lag, blocks) for lag in bonuses]), []
    for trellis in aligner.trellises(profile, UNCHANGED, through=diagonals.ravel()):
        values = trellis.values.copy()
        for positions, bonus in zip(diagonals, bonuses.values(), strict=True):
            inside = (positions >= 0) & (positions < 2 * profile.frames)
            columns = trellis.columns(positions[inside])
            values[blocks[inside], columns] += (bonus / trellis.scoring.scale)[inside]
        trellises.append(replace(trellis, values=values))
    runs = max(trellises, key=lambda each: each.scores([BLOCK_STRIDE])).path()
    scores = _evidence_shares(runs, bonuses) * alignment.evidence
    runs = [replace(run, score=score) for run, score in zip(runs, scores.tolist(), strict=True)]
    return replace(alignment, speed=UNCHANGED, runs=runs)


def _evidence_shares(runs: Sequence[Run], bonuses: Bonuses) -> NDArray[np.float64]:
    """Return each run's share of the profile's evidence. They sum to 1.

    The bonuses are taken off, or the query's other true runs would seem weak beside them. But a run
    that had them is known to be true, so they may lift it to the best run's score for each block.
    """
    collected = np.array([_collected(run, bonuses) for run in runs])
    lengths = np.array([len(run) for run in runs])
    by_profile = np.array([run.score for run in runs]) - collected
    as_dense_as_the_best = (by_profile / lengths).max() * lengths
    scores = np.maximum(by_profile, np.minimum(collected, as_dense_as_the_best)).clip(min=1)
    return scores / scores.sum()


def _collected(run: Run, bonuses: Bonuses) -> float:
    lags = lags_of(run)
    return sum(float(bonus[run.rows[lags == lag]].sum()) for lag, bonus in bonuses.items())


def _with_hashes(alignment: Alignment, hit: Hit) -> Alignment:
    """Count the hit if it lies on a run. A run of landmarks that lies on it takes its offset."""
    if hit.offset_s is None or not hit.times_s:
        return alignment
    runs, agrees, near_s = [], False, alignment.config.fusion.same_offset_s
    for run in alignment.runs:
        offsets_s = lags_of(run) * HALF_HOP_S
        apart_s = hit.offset_s - offsets_s
        if math.isfinite(hit.wrap_s):
            apart_s = (apart_s + hit.wrap_s / 2) % hit.wrap_s - hit.wrap_s / 2
        agrees |= bool(np.abs(apart_s).min() <= near_s)
        if np.abs(apart_s).max() <= near_s and not alignment.profile.is_dense:
            run = replace(run, offset_s=float(offsets_s[0] + apart_s[0]))
        runs.append(run)
    return replace(alignment, runs=runs, hit=hit if agrees else None)
