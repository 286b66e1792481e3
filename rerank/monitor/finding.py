"""The tracks that one stretch may hold. This depends on no other stretch, so it runs in threads.

A query's full search would cost too much here, and is not needed: a play that is found late is
traced back to its start. So the unusual speeds take turns. A station changes speed by resampling,
which is simply undone: the search then has the waveform, and all else that it has at speed 1.
"""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from rerank.library.references import Library
from rerank.monitor.tape import Stretch, undone
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, RATE_HZ, Floats
from rerank.scoring import company
from rerank.scoring.alignment import Alignment
from rerank.scoring.corroboration import BINDING_MOMENTS, from_hashes
from rerank.scoring.hits import Hit
from rerank.scoring.reel import Reel
from rerank.scoring.similarity import STEP_S
from rerank.scoring.window import Window
from rerank.search.scope import Scope

USUAL_SPEED = 1.02  # stations play this fast to gain time
_IN_TURN = (1.04, 0.98, 1.01, 1.03, 0.96, 1.06, 0.99, 1.02, 1.05, 0.97)
_WINDOWS_A_TURN = 2
_LISTED, _VOTED, _VOTED_AT_A_SPEED = 4, 5, 3
_LEAST_MOMENTS = 2
_SHORTEST_S = 0.9
# A sting casts few votes, and costs little to try.
_STING_S, _MOST_STINGS = 6.0, 24
_MOST_UNINDEXED = 5000


@dataclass(frozen=True)
class Findings:
    """Quick `alignments` with a window that starts at `start_s`, and has a `speed` undone."""

    window: Window
    start_s: float
    speed: float
    alignments: dict[str, Alignment]
    hits: dict[str, Hit]
    notices: tuple[str, ...] = ()

    @functools.cached_property
    def promising(self) -> list[str]:
        return company.promising(self.alignments)

    @property
    def evidence(self) -> float:
        return max((each.evidence for each in self.alignments.values()), default=0.0)

    def time_s(self, window_s: float) -> float:
        return self.start_s + window_s / self.speed


class Finder:
    """Safe to share between threads."""

    def __init__(self, library: Library, *, rescue: bool) -> None:
        self._library, self._rescue = library, rescue
        index = library.index() if rescue else None
        indexed = library.indexed(index)
        frames = {
            name: e.frames for name, n in indexed.items() if index and (e := index.entries[n])
        }
        stings = (name for name in frames if frames[name] * FRAME_S <= _STING_S)
        self._stings = sorted(stings, key=frames.__getitem__)[:_MOST_STINGS]
        others = [name for name in library.signatures if rescue and name not in indexed]
        others *= len(others) <= _MOST_UNINDEXED
        self._reel = Reel({name: p for name in others if (p := library.landmarks(name))})
        self._reference = functools.lru_cache(256)(library.reference)

    def findings(self, stretch: Stretch, likely_speed: float) -> list[Findings]:
        """At each speed that is tried, best first."""
        samples, start_s = stretch.audio(stretch.window), stretch.window.start * STEP_S
        if len(samples) < _SHORTEST_S * RATE_HZ or not np.ptp(samples):
            return []
        samples = samples / np.abs(samples).max()
        hits = {hit.name: hit.within(start_s, np.inf) for hit in stretch.hits}
        speeds, (turn, rest) = {1.0}, divmod(stretch.number, _WINDOWS_A_TURN)
        if all(hit.moments < 2 * BINDING_MOMENTS for hit in hits.values()):
            speeds |= {likely_speed, 1.0 if rest else _IN_TURN[turn % len(_IN_TURN)]}
        found = [self._at(speed, samples, start_s, hits) for speed in sorted(speeds)]
        return sorted(found, key=lambda each: -each.evidence)

    def _at(self, speed: float, samples: Floats, start_s: float, hits: dict[str, Hit]) -> Findings:
        if speed != 1:  # Panako's own strategy names a track at another speed, with no offset
            hits = {name: hit for name, hit in hits.items() if hit.offset_s is None}
        window = Window(undone(samples, speed), unbroken=True)
        references = {name: self._reference(name) for name in self._names(window, speed, hits)}
        profiles = {name: each.profile for name, each in references.items() if each.profile}
        window.calibrate(list(profiles.values()))
        alignments = {
            name: replace(found, landmarks=functools.partial(self._library.landmarks, name))
            for name, profile in profiles.items()
            if (found := _glance(window, profile, hits.get(name)))
        }
        notices = tuple(notice for each in references.values() for notice in each.notices)
        return Findings(window, start_s, speed, alignments, hits, notices)

    def _names(self, window: Window, speed: float, hits: dict[str, Hit]) -> list[str]:
        listed = [n for n, hit in hits.items() if hit.moments >= _LEAST_MOMENTS or not hit.times_s]
        count = _VOTED if speed == 1 else _VOTED_AT_A_SPEED
        found = [*listed[:_LISTED], *self._stings, *self._reel.best(window, count)]
        scope = Scope(window, self._library, listed, rescue=self._rescue)
        found += itertools.islice(scope.by_votes(["whole"]), count)
        return list(dict.fromkeys(found))


def _glance(window: Window, profile: Profile, hit: Hit | None) -> Alignment | None:
    if profile.kind == "hashes":
        return from_hashes(window, profile, hit)
    return window.align(profile, quickly=True)
