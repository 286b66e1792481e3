"""The stage that looks for a track at another pitch or tempo."""

import itertools

import numpy as np

from rerank.library.neighbours import Effort
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.alignment import Speed
from rerank.scoring.tuning import FREE_PITCHES, NEAR_PITCHES, PITCHES, TEMPOS
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.rescue import best_of
from rerank.search.scope import Scope

_ADDED = 5  # from each source
_CHECKED = 48  # of the votes, by a quick alignment
_MOST_LANDMARK_TRACKS, _MOST_AT_EVERY_SPEED = 1000, 50
_EXCERPT = round(8.9 * RATE_HZ)  # enough of the window to find the speed

# An alignment allows for an eighth more or less, so these are enough to scan at.
_STRETCHES = [Speed(1.0, tempo) for tempo in (0.65, 1.35, 1.7)]
_NEAR = [Speed(pitch) for pitch in NEAR_PITCHES]
_FAR = [Speed(pitch, pitch) for pitch in PITCHES if pitch not in NEAR_PITCHES]
_TRANSPOSED = [Speed(pitch) for pitch in FREE_PITCHES if pitch not in NEAR_PITCHES]
# One look-up of the index serves for these factors of its tempo.
_SLOPES = np.geomspace(1 / 1.26, 1.26, 9, dtype=float)
_EFFORT = Effort(patches=40, lists=16, budget=30_000)  # each of some sixty look-ups
_LOOKED_UP = [
    *(Speed(1.0, tempo) for tempo in (0.65, 1.0, 1.5)),
    *(Speed(pitch) for pitch in FREE_PITCHES),
    *_FAR,
]


def transposed(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """Indexed tracks by their votes at each speed, and others by a scan at each."""
    return [*_by_scan(scope, contenders), *_by_votes(scope, contenders)]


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
        and (profile.kind == "bands" or (profile.kind == "landmarks" and name not in others))
    }
    found = []
    # Far from its own pitch, a track is on the shortlist only by chance: likely among few tracks.
    for pool, among in ((listed, scope.tracks), (others, len(others))):
        speeds = [*_NEAR, *_STRETCHES]
        if among <= _MOST_AT_EVERY_SPEED:
            speeds += [*_FAR, *_TRANSPOSED]
        hypotheses = [Hypothesis(name, speed) for speed in speeds for name in pool]
        found += best_of(hypotheses, pool, excerpt, contenders)[:_ADDED]
    return found


def _by_votes(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    if not scope.indexed:
        return []
    found = contenders.map(lambda speed: _most_voted(scope, speed), _LOOKED_UP)
    strongest = sorted(itertools.chain(*found), key=lambda each: -each[0])
    hypotheses = [hypothesis for _, hypothesis in strongest[:_CHECKED]]
    profiles = scope.stored(each.name for each in hypotheses)
    stored = [each for each in hypotheses if each.name in profiles]
    best: dict[str, Hypothesis] = {}
    for each in best_of(stored, profiles, contenders.window, contenders):
        best.setdefault(each.name, each)
    return list(best.values())[:_ADDED]


def _most_voted(scope: Scope, speed: Speed) -> list[tuple[float, Hypothesis]]:
    """Of one look-up, each track at its best tempo, with its votes."""
    tracks, weights = scope.votes(speed, _SLOPES, effort=_EFFORT)
    most, slopes = weights.max(axis=0), _SLOPES[weights.argmax(axis=0)]
    tempos = np.clip(speed.tempo * slopes, *TEMPOS)
    found = (
        (float(most[place]), Hypothesis(name, Speed(speed.pitch, float(tempos[place]))))
        for place in np.argsort(-most, kind="stable")
        for name in scope.indexed.names([int(tracks[place])])
    )
    return list(itertools.islice(found, _CHECKED))
