"""Several tracks in one window: one after another, or at once.

The confidence compares a track with its rivals, so two true tracks would each cast doubt on the
other. Here the weaker is judged first. If it is sure, it is no rival of the stronger.
"""

from collections.abc import Mapping, Sequence

from rerank.scoring import confidence
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.near_duplicates import covers, explains


def promising(alignments: Mapping[str, Alignment]) -> list[str]:
    """Return the names of those that score more than chance is likely to, best first."""
    if not alignments:
        return []
    ranked = sorted(alignments, key=lambda name: -alignments[name].score)
    best = alignments[ranked[0]]
    config = best.config.ranking
    beside_best = min(config.promising_share * best.evidence, config.max_chance_score)
    return [
        name
        for name, each in ((name, alignments[name]) for name in ranked)
        if each.score >= max(beside_best, each.config.of(each.profile.kind).promising_score)
    ]


def leader_and_simultaneous(
    aligner: Aligner, alignments: Mapping[str, Alignment], leader: str, collection_size: int
) -> tuple[confidence.Judgement, dict[str, float]]:
    """Judge the leader, and return that with the log odds of tracks that surely play under it.

    `collection_size` is in tracks.
    """
    best = alignments[leader]
    others = {name: each for name, each in alignments.items() if name != leader}
    confirmed = {
        name: each
        for name, each in others.items()
        if each.is_confirmed and covers(best, each) and not explains(best, each)
    }
    rivals = [each for name, each in others.items() if name not in confirmed]
    least = aligner.config.ranking.overlap_log_odds
    simultaneous = judge_together(aligner, confirmed, rivals, [best], collection_size, least)
    rivals = [each for name, each in others.items() if name not in simultaneous]
    return confidence.judged(aligner, best, rivals, collection_size), simultaneous


def judge_together(
    aligner: Aligner,
    candidates: Mapping[str, Alignment],
    rivals: Sequence[Alignment],
    known: Sequence[Alignment],
    collection_size: int,
    min_log_odds: float,
    chance_cost: float = 0.0,
) -> dict[str, float]:
    """Return the log odds of those candidates that reach `min_log_odds`, the best first.

    One that a better candidate explains, or a better track that is `known` to be there, becomes
    one of the `rivals`. The `chance_cost` is that of `confidence.judged`.
    """
    rivals, present = list(rivals), list(known)
    is_covered: dict[str, bool] = {}
    for name in sorted(candidates, key=lambda name: -candidates[name].score):
        alignment = candidates[name]
        better = [each for each in present if each.score > alignment.score]
        if any(explains(each, alignment) for each in better):
            rivals.append(alignment)
        else:
            is_covered[name] = any(covers(each, alignment) for each in better)
            present.append(alignment)
    sure: dict[str, float] = {}
    for name in reversed(is_covered):
        alignment = candidates[name]
        if is_covered[name] and alignment.waveform_nats is not None and not alignment.is_verified:
            rivals.append(alignment)  # under another track, a resemblance is no evidence
            continue
        log_odds, _ = confidence.judged(aligner, alignment, rivals, collection_size, chance_cost)
        if is_covered[name]:
            log_odds -= aligner.config.ranking.overlap_cost
        if log_odds >= min_log_odds:
            sure = {name: log_odds} | sure
        else:
            rivals.append(alignment)
    return sure
