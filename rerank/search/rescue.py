"""The stages that look beyond the shortlist for a track at its own pitch."""

from collections.abc import Mapping, Sequence

import numpy as np

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BAND_STEP
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.scope import Scope

_VOTED, _SCANNED = 8, 5  # how many tracks each stage adds
# Seconds of query times hours of reference: 10 s against 15 hours, in the order of the votes.
_BAND_BUDGET = 150
_MOST_LANDMARK_TRACKS = 20_000


def voted(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """The tracks that the index votes for."""
    return [Hypothesis(name) for name in scope.by_votes[:_VOTED]]


def scanned(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """The best of as many other tracks as a budget allows, by the same alignment."""
    window = contenders.window
    pools = (
        scope.most_voted(_BAND_BUDGET / window.duration_s),
        scope.unindexed(_MOST_LANDMARK_TRACKS),
    )
    return [each for pool in pools for each in best_of(pool, [1.0], window, contenders)[:_SCANNED]]


def best_of(
    tracks: Mapping[str, Profile], pitches: Sequence[float], window: Window, contenders: Contenders
) -> list[Hypothesis]:
    """Each track at each pitch, best first by evidence alone, but for what is already aligned."""
    window.calibrate(list(tracks.values()))
    hypotheses = [
        Hypothesis(name, pitch)
        for pitch in pitches
        for name in tracks
        if pitch != 1 or name not in contenders.references
    ]

    def evidence(each: Hypothesis) -> float:
        return window.evidence(tracks[each.name], each.pitch, BAND_STEP / 2 * (each.pitch != 1))

    found = np.fromiter(contenders.map(evidence, hypotheses), float, len(hypotheses))
    return [hypotheses[number] for number in np.argsort(-found, kind="stable")]
