"""The search of one window: a cascade of stages, from the cheapest to the dearest.

A stage runs only if it could still unseat the leader, so an easy query pays for the first alone.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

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


class Leader(NamedTuple):
    """The best alignment so far, its log odds, and those that a match needs."""

    alignment: Alignment
    log_odds: float
    match_log_odds: float

    @property
    def is_sure(self) -> bool:
        least = max(self.alignment.config.search.stop_log_odds, self.match_log_odds)
        return self.log_odds >= least

    def is_sure_of_its_version(self) -> bool:
        """A track in several runs may be another version of one that the shortlist lacks."""
        return self.is_sure and len(self.alignment.runs) == 1

    def is_best_at_any_speed(self) -> bool:
        """A track at another speed can pass for a different one, but not for its waveform.

        Among landmarks, other speeds would only add rivals that are chance.
        """
        alignment, is_match = self.alignment, self.log_odds >= self.match_log_odds
        if alignment.profile.has_peaks and not alignment.profile.is_dense:
            return is_match
        return self.is_sure or (is_match and self._is_likely and alignment.is_verified)

    def is_best_at_its_speed(self) -> bool:
        """Once the index has voted, no fainter track unseats a likely one."""
        alignment = self.alignment
        is_plain = alignment.speed == UNCHANGED or alignment.is_verified
        return self.is_sure or (self._is_likely and is_plain)

    @property
    def _is_likely(self) -> bool:
        least = self.alignment.config.search.settled_log_odds
        return self.alignment.profile.is_dense and self.log_odds >= least


class Stage(NamedTuple):
    """What proposes tracks, and which leader makes that needless."""

    propose: Callable[[CandidateSet], list[Hypothesis]]
    is_spared_by: Callable[[Leader], bool]


STAGES = {
    "shortlist": Stage(stages.shortlisted, Leader.is_sure_of_its_version),
    "votes": Stage(stages.voted, Leader.is_sure_of_its_version),
    "sweep": Stage(sweep.by_waveform, Leader.is_best_at_its_speed),
    "scan": Stage(stages.scanned, Leader.is_best_at_its_speed),
    "speed": Stage(speed_search.at_other_speeds, Leader.is_best_at_any_speed),
}


def search(query: QueryFeatures, hits: Mapping[str, Hit], context: Context) -> CandidateSet:
    """Run the configured stages in turn, and return the candidates."""
    candidates, config = empty_candidates(query, hits, context), context.config.search
    if unknown := [name for name in config.stages if name not in STAGES]:
        raise RerankError(f"{unknown[0]}: no such stage; choose from {', '.join(STAGES)}")
    leader: Leader | None = None
    for name in config.stages:
        if not (leader and STAGES[name].is_spared_by(leader)) and run_stage(candidates, name):
            best = candidates.alignments[candidates.leader]
            if not leader or best is not leader.alignment:  # more rivals change the odds little
                leader = Leader(best, candidates.log_odds(), logit(context.options.threshold))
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
    if hypotheses := STAGES[name].propose(candidates):
        candidates.add(hypotheses)
    return bool(hypotheses and candidates.alignments)
