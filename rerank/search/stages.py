"""The stages that propose tracks at their own speed, by the shortlist, the votes and a scan.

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
    """Return the best aligned of the swept tracks, and of all that the index lacks.

    That finds a track whose waveform is lost, as to a wobble or a change of tempo.
    """
    retriever, aligner, context = candidates.retriever, candidates.aligner, candidates.context
    config, known = context.config.retrieval, candidates.alignments
    swept, scored = retriever.swept, retriever.affordable(config.scan_scored)
    new = [Hypothesis(name) for name in swept if name not in known]
    others = by_prefilter(new[scored:], swept.get, aligner, context.map)
    bands = {each.name: swept[each.name] for each in (*new[:scored], *others[:scored])}
    landmarks, found = retriever.unindexed_landmarks(config.max_unindexed_tracks), []
    for pool, count in (
        (bands, retriever.affordable(config.scan_tracks)),
        (landmarks, config.scan_tracks),
    ):
        hypotheses = [Hypothesis(name) for name in pool if name not in known]
        found += by_score(hypotheses, pool, aligner, context.map)[:count]
    return found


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
