"""The search of one window: a cascade of stages, from the cheapest to the dearest sweep.

It ends as soon as one track is beyond doubt, so an easy query pays for the first stage alone.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from rerank.adapters.protocol import Hit
from rerank.errors import RerankError
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.confidence import logit
from rerank.scoring.normalization import COHORT_TRACKS, cohort_of
from rerank.scoring.query import UNCHANGED, QueryFeatures
from rerank.search import speed_search, stages, sweep
from rerank.search.candidates import CandidateSet, Hypothesis
from rerank.search.context import Context
from rerank.search.retrieval import Retriever

STAGES: dict[str, Callable[[CandidateSet], list[Hypothesis]]] = {
    "shortlist": stages.shortlisted,
    "votes": stages.voted,
    "voted_lags": sweep.by_votes,
    "partial_sweep": sweep.by_partials,
    "scan": stages.scanned,
    "speed": speed_search.at_other_speeds,
    "sweep": sweep.by_phases,
    "deep_sweep": partial(sweep.by_partials, is_deep=True),
}


def search(query: QueryFeatures, hits: Mapping[str, Hit], context: Context) -> CandidateSet:
    """Run the configured stages in turn, and return the candidates.

    Each new leader is judged, and leaves only the stages that could still unseat it: none, once it
    is beyond doubt. The shortlist and the scan have their own reasons to stop early.
    """
    candidates, config = empty_candidates(query, hits, context), context.config.search
    if unknown := [name for name in config.stages if name not in STAGES]:
        raise RerankError(f"{unknown[0]}: no such stage; choose from {', '.join(STAGES)}")
    match_log_odds = logit(context.options.threshold)
    sure_log_odds = max(config.stop_log_odds, match_log_odds)
    useful: Collection[str] = STAGES
    judged: Alignment | None = None
    for name in config.stages:
        if name not in useful or not run_stage(candidates, name):
            continue
        leader = candidates.alignments[candidates.leader]
        if name == "shortlist" and context.rescues and not _has_voted(candidates, name):
            # A leader in several runs may be another version of a track that the shortlist lacks.
            if len(leader.runs) == 1 and candidates.log_odds() >= sure_log_odds:
                break
        elif name == "scan" and leader.profile.has_peaks and not leader.profile.is_dense:
            # Every track has had its chance. Other speeds would only add rivals that are chance.
            if candidates.log_odds() >= match_log_odds:
                break
        elif leader is not judged:  # judging is dear, and more rivals change the odds little
            judged = leader
            useful = _still_useful(useful, leader, candidates.log_odds(), match_log_odds)
    return candidates


def empty_candidates(
    query: QueryFeatures, hits: Mapping[str, Hit], context: Context
) -> CandidateSet:
    """Return an empty set, whose cohort is the shortlist and if need be the most voted."""
    retriever = Retriever(query, hits, context)
    cohort = [each for each in retriever.profiles(hits).values() if each.is_dense]
    if not cohort or (len(cohort) < COHORT_TRACKS and not retriever.sure_hits):
        voted = retriever.most_voted(context.config.retrieval.voted_tracks)
        cohort += retriever.profiles(name for name in voted if name not in hits).values()
    return CandidateSet(Aligner(query, cohort_of(cohort), context.config), retriever)


def run_stage(candidates: CandidateSet, name: str) -> bool:
    """Add the tracks that a stage proposes. Return whether there may be a new leader."""
    if not (hypotheses := STAGES[name](candidates)):
        return False
    effort = candidates.retriever.effort if _has_voted(candidates, name) else 1.0
    candidates.add(hypotheses, effort=effort)
    return bool(candidates.alignments)


def _still_useful(
    stages: Collection[str], leader: Alignment, log_odds: float, match_log_odds: float
) -> Collection[str]:
    """Return those of the stages that could still unseat a leader with these log odds."""
    config = leader.config.search
    is_settled = leader.profile.is_dense and log_odds >= config.settled_log_odds
    is_beyond_doubt = log_odds >= config.stop_log_odds or (is_settled and leader.is_verified)
    if is_beyond_doubt and log_odds >= match_log_odds:
        return ()
    if is_settled and leader.speed == UNCHANGED:
        return ("speed",)  # a track at another speed can pass for a different one
    return stages


def _has_voted(candidates: CandidateSet, stage: str) -> bool:
    """Return whether an index has had its say by the end of a stage."""
    if stage == "shortlist" and candidates.retriever.sure_hits:
        return False  # and it has not been opened, which an easy query is spared
    return bool(candidates.retriever.indexed)
