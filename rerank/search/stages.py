"""The stages that propose tracks by the shortlist, by the votes, and by a scan of landmarks.

`by_prefilter` and `by_score` sort hypotheses, for `speed_search` too.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BAND_STEP
from rerank.runtime.threads import Mapper, in_batches
from rerank.scoring.aligner import Aligner
from rerank.search.candidates import CandidateSet, Hypothesis


def shortlisted(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the fingerprinter's tracks and, if it is sure of none, the most voted too.

    A dominant leader among those spares all the others a full alignment.
    """
    retriever, count = candidates.retriever, candidates.context.config.retrieval.voted_tracks
    by_votes = [] if retriever.sure_hits else retriever.most_voted(count)
    return [Hypothesis(name) for name in (*retriever.hits, *by_votes)]


def voted(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the most voted tracks. They are new only if the fingerprinter was sure of a track."""
    count = candidates.context.config.retrieval.voted_tracks
    return [Hypothesis(name) for name in candidates.retriever.most_voted(count)]


def scanned(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the tracks that the index lacks whose landmarks align best."""
    config, known = candidates.context.config.retrieval, candidates.alignments
    pool = candidates.retriever.unindexed_landmarks(config.max_unindexed_tracks)
    new = [Hypothesis(name) for name in pool if name not in known]
    return by_score(new, pool, candidates.aligner, candidates.context.map)[: config.scan_tracks]


def by_prefilter(
    hypotheses: Sequence[Hypothesis],
    profile_of: Callable[[str], Profile | None],
    aligner: Aligner,
    mapper: Mapper,
    least: float = -math.inf,
) -> list[Hypothesis]:
    """Return the hypotheses by the prefilter's score, or none if the best is under the `least`.

    Profiles are fetched one at a time and not kept, since there may be thousands.
    """

    def score(hypothesis: Hypothesis) -> float:
        profile = profile_of(hypothesis.name)
        return aligner.prefilter(profile, hypothesis.speed).score if profile else -math.inf

    return _best_first(score, hypotheses, mapper, least)


def by_score(
    hypotheses: Sequence[Hypothesis],
    profiles: Mapping[str, Profile],
    aligner: Aligner,
    mapper: Mapper,
) -> list[Hypothesis]:
    """Return the hypotheses by the score of their alignments, best first."""

    def score(hypothesis: Hypothesis) -> float:
        spread = 0.0 if hypothesis.speed.pitch == 1 else BAND_STEP / 2
        return aligner.score(profiles[hypothesis.name], hypothesis.speed, spread)

    return _best_first(score, hypotheses, mapper, -math.inf)


def _best_first(
    score: Callable[[Hypothesis], float],
    hypotheses: Sequence[Hypothesis],
    mapper: Mapper,
    least: float,
) -> list[Hypothesis]:
    scores = np.array(in_batches(mapper, score, hypotheses), float)
    if scores.max(initial=-math.inf) < least:
        return []
    return [hypotheses[number] for number in np.argsort(-scores, kind="stable")]
