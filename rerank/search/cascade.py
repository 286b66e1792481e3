"""The search of one window: a cascade of stages, each dearer than the last.

It ends as soon as one track is beyond doubt, so an easy query pays for the first stage alone.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from rerank.errors import RerankError
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.confidence import logit
from rerank.scoring.hits import Hit
from rerank.scoring.normalization import COHORT_TRACKS, cohort_of
from rerank.scoring.query import UNCHANGED, QueryFeatures
from rerank.search import speed_search, stages, sweep
from rerank.search.candidates import CandidateSet, Hypothesis
from rerank.search.context import Context
from rerank.search.retrieval import Retriever

STAGES: dict[str, Callable[[CandidateSet], list[Hypothesis]]] = {
    "shortlist": stages.shortlisted,
    "votes": stages.voted,
    "deep_votes": stages.deeply_voted,
    "sweep": sweep.swept,
    "scan": stages.scanned,
    "speed": speed_search.at_other_speeds,
}


def search(
    query: QueryFeatures, hits: Mapping[str, Hit], context: Context, names: Sequence[str]
) -> CandidateSet:
    """Run the stages of these names in turn, until one track is sure, and return the candidates."""
    candidates, config = empty_candidates(query, hits, context), context.config.search
    sure_log_odds = max(config.stop_log_odds, logit(context.options.threshold))
    remaining = list(names)
    judged: Alignment | None = None
    for name in run_stages(candidates, remaining):
        leader = candidates.alignments[candidates.leader]
        if name == "shortlist" and context.rescues and not _has_voted(candidates, name):
            # A leader in several runs may be another version of a track that the shortlist lacks.
            if len(leader.runs) == 1 and candidates.log_odds() >= sure_log_odds:
                break
        elif leader is not judged:  # more rivals would not make the same leader any surer
            judged, log_odds = leader, candidates.log_odds()
            is_settled = leader.profile.kind == "bands" and log_odds >= config.settled_log_odds
            if log_odds >= sure_log_odds or (is_settled and leader.is_verified):
                break
            if is_settled and leader.speed == UNCHANGED:  # a changed track can pass for another
                remaining[:] = [each for each in remaining if each == "speed"]
    return candidates


def empty_candidates(
    query: QueryFeatures, hits: Mapping[str, Hit], context: Context
) -> CandidateSet:
    """Return an empty set, whose cohort is the shortlist and if need be the most voted."""
    retriever = Retriever(query, hits, context)
    cohort = [each for each in retriever.profiles(hits).values() if each.kind == "bands"]
    if not cohort or (len(cohort) < COHORT_TRACKS and not retriever.binding):
        voted = retriever.most_voted(context.config.retrieval.voted_tracks, ["whole"])
        cohort += retriever.profiles(name for name in voted if name not in hits).values()
    return CandidateSet(Aligner(query, cohort_of(cohort), context.config), retriever)


def run_stages(candidates: CandidateSet, remaining: list[str]) -> Iterator[str]:
    """Take stages off the list and add their tracks. Yield each name that may have a new leader."""
    while remaining:
        if (name := remaining.pop(0)) not in STAGES:
            raise RerankError(f"{name}: no such stage; choose from {', '.join(STAGES)}")
        if hypotheses := STAGES[name](candidates):
            is_clear = _has_voted(candidates, name) and candidates.retriever.effort < 1
            candidates.add(hypotheses, is_clear_music=is_clear)
            if candidates.alignments:
                yield name


def _has_voted(candidates: CandidateSet, stage: str) -> bool:
    """Return whether an index has had its say by the end of a stage."""
    retriever = candidates.retriever
    return not (stage == "shortlist" and retriever.binding) and bool(retriever.indexed)
