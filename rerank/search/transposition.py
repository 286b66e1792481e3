"""The stage that looks for a track at another pitch or tempo."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from rerank.library.neighbours import Effort, Votes
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import RATE_HZ
from rerank.scoring.alignment import Speed
from rerank.scoring.tuning import FREE_PITCHES, NEAR_PITCHES, PITCHES, TEMPOS
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.rescue import best_of, sifted
from rerank.search.scope import Scope

_ADDED = 5  # from each source
_MOST_LANDMARK_TRACKS, _MOST_AT_EVERY_SPEED = 1000, 50
_BANDS_S, _LANDMARKS_S = 5.9, 8.9  # enough of the window to find the speed

# An alignment allows for an eighth more or less, so these are enough to scan at.
_STRETCHES = [Speed(1.0, tempo) for tempo in (0.65, 1.35, 1.7)]
_NEAR = [Speed(pitch) for pitch in NEAR_PITCHES]
_FAR = [Speed(pitch, pitch) for pitch in PITCHES if pitch not in NEAR_PITCHES]
_TRANSPOSED = [Speed(pitch) for pitch in FREE_PITCHES if pitch not in NEAR_PITCHES]
# One look-up of the index serves for these factors of its tempo.
_SLOPES = np.geomspace(1 / 1.26, 1.26, 9, dtype=float)
# For each of some sixty look-ups, and how many of all their votes are then sifted.
_SMALL = Effort(patches=20, lists=5), 24
_LARGE = Effort(patches=40, lists=16, budget=30_000), 96
_LOOKED_UP = [
    *(Speed(1.0, tempo) for tempo in (0.65, 1.0, 1.5)),
    *(Speed(pitch) for pitch in FREE_PITCHES),
    *_FAR,
]


def transposed(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """Indexed tracks by their votes at each speed, and others by a scan at each."""
    return [*_by_scan(scope, contenders), *_by_votes(scope, contenders)]


def _by_scan(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    others = scope.unindexed(_MOST_LANDMARK_TRACKS)
    listed = {
        name: profile
        for name in scope.shortlist
        if name not in scope.indexed and (profile := contenders.references[name].profile)
    }
    bands = {name: p for name, p in listed.items() if p.kind == "bands"}
    landmarks = {n: p for n, p in listed.items() if p.kind == "landmarks" and n not in others}
    found = []
    # Far from its own pitch, a track is on the shortlist only by chance: likely among few tracks.
    for pool, among in ((bands, scope.tracks), (landmarks, scope.tracks), (others, len(others))):
        speeds = [*_NEAR, *_STRETCHES]
        if among <= _MOST_AT_EVERY_SPEED:
            speeds += [*_FAR, *_TRANSPOSED]
        hypotheses = [Hypothesis(name, speed) for speed in speeds for name in pool]
        if pool is bands:
            excerpt = _middle(contenders.window, _BANDS_S)
            ranked = sifted(hypotheses, pool.get, excerpt, contenders, _leader(contenders))
        else:
            ranked = best_of(hypotheses, pool, _middle(contenders.window, _LANDMARKS_S), contenders)
        found += ranked[:_ADDED]
    return found


def _leader(contenders: Contenders) -> Profile | None:
    """Its profile, if a sieve can read that."""
    profile = contenders.alignments[contenders.leader].profile if contenders.alignments else None
    return profile if profile and profile.kind == "bands" else None


def _middle(window: Window, seconds: float) -> Window:
    size = round(seconds * RATE_HZ)
    return Window(window.samples[max(0, (len(window.samples) - size) // 2) :][:size])


def _by_votes(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    if not scope.indexed:
        return []
    effort, count = _LARGE if scope.is_large else _SMALL
    found = scope.votes(_LOOKED_UP, _SLOPES, effort)
    hypotheses = list(itertools.islice(_most_voted(scope, found), count))
    profiles = scope.stored(each.name for each in hypotheses)
    stored = [each for each in hypotheses if each.name in profiles]
    best: dict[str, Hypothesis] = {}
    for each in sifted(stored, profiles.get, contenders.window, contenders, _leader(contenders)):
        best.setdefault(each.name, each)
    return list(best.values())[:_ADDED]


def _most_voted(scope: Scope, found: Sequence[Votes]) -> Iterator[Hypothesis]:
    """Of all look-ups, the strongest first: each has a track once, at its best tempo."""
    tracks, weights = (np.hstack(each) for each in zip(*found, strict=True))
    look_ups = np.repeat(np.arange(len(found)), [len(each.tracks) for each in found])
    for at in np.argsort(-weights.max(axis=0), kind="stable"):
        pitch, tempo = _LOOKED_UP[look_ups[at]]
        speed = Speed(pitch, float(np.clip(tempo * _SLOPES[weights[:, at].argmax()], *TEMPOS)))
        yield from (Hypothesis(name, speed) for name in scope.indexed.names([int(tracks[at])]))
