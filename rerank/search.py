"""Find the tracks worth ranking for one window, in stages, each dearer than the last.

1. The fingerprinter's shortlist.
2. The tracks that the index votes for.
3. A scan, with the same alignment, of as many other tracks as a budget allows.
4. The same sources at other pitches.

The search ends as soon as one track is beyond doubt, so an easy query pays for the first alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from rerank.index import Index
from rerank.library import Library, Reference
from rerank.profile import Profile
from rerank.scoring import confidence
from rerank.scoring.alignment import Alignment
from rerank.scoring.ranking import Mapper
from rerank.scoring.window import Window
from rerank.spectra import BAND_STEP, FRAME_S, RATE_HZ

_VOTED, _SCANNED, _TRANSPOSED = 8, 5, 6  # how many tracks each stage adds
# Seconds of query times hours of reference: 10 s against 15 hours, in the order of the votes.
_BAND_BUDGET = 150
# Landmarks come in no order, so all are scanned or none: up to this many tracks.
_MOST_LANDMARK_TRACKS, _MOST_TRANSPOSED_TRACKS = 20_000, 1000
# A band at a time, to 13% either way. Under 9 s of the window are enough to find the pitch.
_PITCH_STEPS = 8
_PITCHES = [(1 + BAND_STEP) ** step for step in range(-_PITCH_STEPS, _PITCH_STEPS + 1) if step]
_PITCH_EXCERPT = round(8.9 * RATE_HZ)
_FINEST_PITCH_STEP = BAND_STEP / 4


class Search:
    """`alignments` holds the shortlist in its order, and then what was rescued."""

    def __init__(
        self, window: Window, library: Library, *, rescue: bool = True, mapper: Mapper = map
    ) -> None:
        self.window = window
        self.alignments: dict[str, Alignment] = {}
        self.notices: dict[str, None] = {}
        self._library, self._rescue, self._map = library, rescue, mapper
        self._references: dict[str, Reference] = {}
        self._settled: set[Alignment] = set()

    def run(self, shortlist: Sequence[str], sure_log_odds: float) -> None:
        for _ in self.stages(shortlist):
            if self.alignments and self.log_odds(self.leader) >= sure_log_odds:
                return

    def stages(self, shortlist: Sequence[str]) -> Iterator[str]:
        """Carry out one stage at a time, and yield its name."""
        self._add([(name, 1.0) for name in shortlist])
        yield "shortlist"
        if self._rescue:
            if voted := self._by_votes[:_VOTED]:
                self._add([(name, 1.0) for name in voted])
                yield "votes"
            self._add(self._scan(self.window, self._within_budget(), [1.0], _SCANNED))
            self._add(
                self._scan(self.window, self._unindexed(_MOST_LANDMARK_TRACKS), [1.0], _SCANNED)
            )
            yield "scan"
        self._add(self._transposed(shortlist))
        yield "pitch"

    @property
    def leader(self) -> str:
        return max(self.alignments, key=lambda name: self.alignments[name].evidence)

    def log_odds(self, name: str) -> float:
        others = [alignment for other, alignment in self.alignments.items() if other != name]
        return confidence.log_odds(self.window, self.alignments[name], others)

    def _add(self, hypotheses: list[tuple[str, float]]) -> None:
        """Align each (track, pitch) in full, and keep every track's best."""
        names = list(dict.fromkeys(name for name, _ in hypotheses if name not in self._references))
        for name, reference in zip(names, self._map(self._library.reference, names), strict=True):
            self._references[name] = reference
            if reference.notice:
                self.notices[reference.notice] = None
        todo = [
            (name, profile, pitch)
            for name, pitch in hypotheses
            if (profile := self._references[name].profile) and (pitch != 1 or name in names)
        ]
        self.window.calibrate([profile for _, profile, _ in todo])
        for (name, *_), alignment in zip(todo, self._map(self._align, todo), strict=True):
            self._keep(name, alignment)
        if self.alignments and (best := self.alignments[self.leader]) not in self._settled:
            self._keep(self.leader, self._tuned(best, BAND_STEP))
            self._settled.add(self.alignments[self.leader])

    def _align(self, hypothesis: tuple[str, Profile, float]) -> Alignment:
        _, profile, pitch = hypothesis
        alignment = self.window.align(profile, pitch)
        # Landmarks are narrower than the steps between pitches.
        is_rough = pitch != 1 and profile.kind == "landmarks"
        return self._tuned(alignment, BAND_STEP / 2) if is_rough else alignment

    def _keep(self, name: str, alignment: Alignment) -> None:
        if name not in self.alignments or alignment.evidence > self.alignments[name].evidence:
            landmarks = partial(self._library.landmarks, name)
            self.alignments[name] = replace(alignment, landmarks=landmarks)

    def _tuned(self, alignment: Alignment, step: float) -> Alignment:
        """Climb to the best pitch nearby. An unchanged pitch that beats its neighbours stays."""
        pitch, evidence = alignment.pitch, alignment.evidence
        while step >= _FINEST_PITCH_STEP:
            nearby = [round(pitch * (1 + step) ** sign, 4) for sign in (-1, 1)]
            found = {
                other: self.window.evidence(alignment.profile, other)
                for other in nearby
                if _PITCHES[0] - step < other < _PITCHES[-1] + step
            }
            if (most := max(found.values(), default=evidence)) > evidence:
                pitch, evidence = max(found, key=found.__getitem__), most
            elif pitch == 1:
                break
            else:
                step /= 2
        return (
            alignment if pitch == alignment.pitch else self.window.align(alignment.profile, pitch)
        )

    def _scan(
        self, window: Window, tracks: dict[str, Profile], pitches: list[float], count: int
    ) -> list[tuple[str, float]]:
        """The best (track, pitch) pairs by evidence alone."""
        window.calibrate(list(tracks.values()))
        pairs = [
            (name, pitch)
            for pitch in pitches
            for name in tracks
            if pitch != 1 or name not in self._references
        ]

        def evidence(pair: tuple[str, float]) -> float:
            return window.evidence(tracks[pair[0]], pair[1], BAND_STEP / 2 * (pair[1] != 1))

        found = np.fromiter(self._map(evidence, pairs), float, len(pairs))
        return [pairs[number] for number in np.argsort(-found, kind="stable")[:count]]

    def _transposed(self, shortlist: Sequence[str]) -> list[tuple[str, float]]:
        start = max(0, (len(self.window.samples) - _PITCH_EXCERPT) // 2)
        excerpt = Window(self.window.samples[start : start + _PITCH_EXCERPT])
        others = self._unindexed(_MOST_TRANSPOSED_TRACKS) if self._rescue else {}
        listed = {
            name: profile
            for name in shortlist
            if name not in self._indexed
            and (profile := self._references[name].profile)
            and (profile.kind == "bands" or name not in others)
        }
        found = [self._scan(excerpt, some, _PITCHES, _TRANSPOSED) for some in (listed, others)]
        if self._indexed:
            names = list(self._indexed)
            votes = np.array([self._votes(pitch) for pitch in _PITCHES])
            best = np.argsort(-votes.max(axis=0), kind="stable")[:_TRANSPOSED]
            found.append([(names[track], _PITCHES[votes[:, track].argmax()]) for track in best])
        return [pair for pairs in found for pair in pairs]

    @cached_property
    def _index(self) -> Index | None:
        """Read once, since `rerank index` may replace it at any moment."""
        return self._library.index() if self._rescue else None

    @cached_property
    def _indexed(self) -> dict[str, int]:
        return self._library.indexed(self._index)

    @cached_property
    def _by_votes(self) -> list[str]:
        names = list(self._indexed)
        if not names:
            return []
        return [names[track] for track in np.argsort(-self._votes(1.0), kind="stable")]

    def _votes(self, pitch: float) -> np.ndarray:
        assert self._index is not None
        features = self.window.band_features(pitch)[::2]
        votes = self._index.neighbours.votes(features, len(self._index.entries))
        return votes[list(self._indexed.values())]

    def _within_budget(self) -> dict[str, Profile]:
        tracks, hours = {}, _BAND_BUDGET / self.window.duration_s
        for name in self._by_votes:
            if hours <= 0:
                break
            if stored := self._library.stored(name):
                tracks[name] = stored.profile
                hours -= stored.profile.frames * FRAME_S / 3600
        return tracks

    def _unindexed(self, most: int) -> dict[str, Profile]:
        names = [name for name in self._library.signatures if name not in self._indexed]
        if len(names) > most:
            return {}
        return {name: profile for name in names if (profile := self._library.landmarks(name))}
