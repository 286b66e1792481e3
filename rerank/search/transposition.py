"""The stage that looks for a track at another pitch."""

import numpy as np

from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.tuning import PITCHES
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.rescue import best_of
from rerank.search.scope import Scope

_ADDED = 6  # from each source
_MOST_LANDMARK_TRACKS = 1000
_EXCERPT = round(8.9 * RATE_HZ)  # enough of the window to find the pitch


def transposed(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """Indexed tracks by their votes at each pitch, and others by a scan at each."""
    return [*_by_scan(scope, contenders), *_by_votes(scope)]


def _by_scan(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    samples = contenders.window.samples
    start = max(0, (len(samples) - _EXCERPT) // 2)
    excerpt = Window(samples[start : start + _EXCERPT])
    others = scope.unindexed(_MOST_LANDMARK_TRACKS)
    listed = {
        name: profile
        for name in scope.shortlist
        if name not in scope.indexed
        and (profile := contenders.references[name].profile)
        and (profile.kind == "bands" or name not in others)
    }
    found = (best_of(pool, PITCHES, excerpt, contenders)[:_ADDED] for pool in (listed, others))
    return [each for some in found for each in some]


def _by_votes(scope: Scope) -> list[Hypothesis]:
    if not (names := list(scope.indexed)):
        return []
    votes = np.array([scope.votes(pitch) for pitch in PITCHES])
    best = np.argsort(-votes.max(axis=0), kind="stable")[:_ADDED]
    return [Hypothesis(names[track], PITCHES[votes[:, track].argmax()]) for track in best]
