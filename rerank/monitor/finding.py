"""The tracks that one stretch may hold. This depends on no other stretch, so it runs in threads.

A query's full search would cost too much here, and is not needed: a play that is found late is
traced back to its start. So the unusual speeds take turns.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from rerank.library.references import Library
from rerank.monitor.tape import Stretch
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BAND_STEP, FRAME_S, RATE_HZ
from rerank.scoring import company
from rerank.scoring.alignment import UNCHANGED, Alignment, Speed
from rerank.scoring.corroboration import from_hashes
from rerank.scoring.hits import Hit
from rerank.scoring.similarity import STEP_S
from rerank.scoring.window import Window
from rerank.search.contenders import Hypothesis
from rerank.search.scope import Scope

# Stations play 2% fast to gain time. Every other window tries that, and so no moment is left out.
_FAST = Speed(1.02, 1.02)
_IN_TURN = [Speed(each, each) for each in (1.04, 0.98, 1.01, 1.03, 0.96, 1.06, 0.99)]
_LISTED, _VOTED, _VOTED_AT_A_SPEED = 4, 5, 3
_LEAST_MOMENTS = 2
_SHORTEST_S = 0.9
# A sting casts few votes, and costs little to try.
_STING_S, _MOST_STINGS = 6.0, 24
_MOST_SCANNED = 2000


@dataclass(frozen=True)
class Findings:
    """Quick `alignments` with a window that starts at `start_s`."""

    window: Window
    start_s: float
    alignments: dict[str, Alignment]
    hits: dict[str, Hit]
    notices: tuple[str, ...] = ()

    @functools.cached_property
    def promising(self) -> list[str]:
        return company.promising(self.alignments)


class Finder:
    """Safe to share between threads."""

    def __init__(self, library: Library, *, rescue: bool) -> None:
        self._library, self._rescue = library, rescue
        index = library.index() if rescue else None
        frames = {
            n: e.frames
            for n, k in library.indexed(index).items()
            if index and (e := index.entries[k])
        }
        self._stings = sorted(
            (n for n in frames if frames[n] * FRAME_S <= _STING_S), key=frames.__getitem__
        )[:_MOST_STINGS]
        self._reference = functools.lru_cache(256)(library.reference)

    def findings(self, stretch: Stretch) -> Findings:
        samples, start_s = stretch.audio(stretch.window), stretch.window.start * STEP_S
        window = Window(samples / max(float(np.abs(samples).max(initial=0)), 1e-20))
        hits = {hit.name: hit.within(start_s, np.inf) for hit in stretch.hits}
        if len(samples) < _SHORTEST_S * RATE_HZ or not np.ptp(samples):
            return Findings(window, start_s, {}, hits)
        hypotheses = list(dict.fromkeys(self._hypotheses(window, hits, stretch.number)))
        references = {each.name: self._reference(each.name) for each in hypotheses}
        profiles = {name: each.profile for name, each in references.items() if each.profile}
        window.calibrate(list(profiles.values()))
        best: dict[str, Alignment] = {}
        for name, speed, _ in hypotheses:
            found = name in profiles and _glance(window, profiles[name], speed, hits.get(name))
            if found and (name not in best or found.evidence > best[name].evidence):
                landmarks = functools.partial(self._library.landmarks, name)
                best[name] = replace(found, landmarks=landmarks)
        notices = tuple(notice for each in references.values() for notice in each.notices)
        return Findings(window, start_s, best, hits, notices)

    def _hypotheses(self, window: Window, hits: dict[str, Hit], turn: int) -> list[Hypothesis]:
        listed = [
            name
            for name, hit in hits.items()
            if hit.moments >= _LEAST_MOMENTS or hit.offset_s is None
        ]
        found = [Hypothesis(name) for name in (*listed[:_LISTED], *self._stings)]
        other = _FAST if turn % 2 else _IN_TURN[turn // 2 % len(_IN_TURN)]
        speeds = {UNCHANGED: _VOTED, other: _VOTED_AT_A_SPEED}
        # Panako's own strategy names a track at another speed, with no offset.
        found += [
            Hypothesis(n, speed) for n in listed[:1] if hits[n].offset_s is None for speed in speeds
        ]
        found += [Hypothesis(name, other) for name in self._stings]
        scope = Scope(window, self._library, listed, rescue=self._rescue)
        names, others = list(scope.indexed), scope.unindexed(_MOST_SCANNED)
        for speed, count in speeds.items():
            if names:
                [votes] = scope.votes(speed, np.ones(1))
                found += [Hypothesis(names[n], speed) for n in np.argsort(-votes)[:count]]
            spread = BAND_STEP / 2 * (speed != UNCHANGED)
            scanned = {name: window.evidence(each, speed, spread) for name, each in others.items()}
            found += [
                Hypothesis(n, speed) for n in sorted(scanned, key=lambda n: -scanned[n])[:count]
            ]
        return found


def _glance(window: Window, profile: Profile, speed: Speed, hit: Hit | None) -> Alignment | None:
    if profile.kind == "hashes":
        return from_hashes(window, profile, hit)
    return window.align(profile, speed, quickly=True)
