"""The tracks that a search has aligned with one window so far, each at its best."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rerank.library.references import Library, Reference
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BAND_STEP
from rerank.runtime.threads import Mapper
from rerank.scoring import confidence
from rerank.scoring.alignment import Alignment
from rerank.scoring.tuning import tuned
from rerank.scoring.window import Window


class Hypothesis(NamedTuple):
    """That the window holds a track, at about this pitch."""

    name: str
    pitch: float = 1.0


class Contenders:
    """`alignments` holds the shortlist in its order, and then what was rescued."""

    def __init__(self, window: Window, library: Library, mapper: Mapper = map) -> None:
        self.window, self.map = window, mapper
        self.alignments: dict[str, Alignment] = {}
        self.references: dict[str, Reference] = {}
        self._library = library
        self._settled: set[Alignment] = set()

    @property
    def leader(self) -> str:
        return max(self.alignments, key=lambda name: self.alignments[name].evidence)

    @property
    def notices(self) -> list[str]:
        return [each.notice for each in self.references.values() if each.notice]

    def log_odds(self) -> float:
        """That the leader is right."""
        leader = self.alignments[self.leader]
        others = [each for each in self.alignments.values() if each is not leader]
        return confidence.log_odds(self.window, leader, others)

    def add(self, hypotheses: Sequence[Hypothesis]) -> None:
        """Align each in full, and then tune the leader's pitch."""
        new = list(dict.fromkeys(name for name, _ in hypotheses if name not in self.references))
        self.references |= zip(new, self.map(self._library.reference, new), strict=True)
        todo = [
            (name, profile, pitch)
            for name, pitch in hypotheses
            if (profile := self.references[name].profile) and (pitch != 1 or name in new)
        ]
        self.window.calibrate([profile for _, profile, _ in todo])
        for (name, *_), alignment in zip(todo, self.map(self._align, todo), strict=True):
            self._keep(name, alignment)
        if self.alignments and (best := self.alignments[self.leader]) not in self._settled:
            self._keep(self.leader, tuned(self.window, best, BAND_STEP))
            self._settled.add(self.alignments[self.leader])

    def _align(self, task: tuple[str, Profile, float]) -> Alignment:
        _, profile, pitch = task
        alignment = self.window.align(profile, pitch)
        # Landmarks are narrower than the steps between pitches.
        is_rough = pitch != 1 and profile.kind == "landmarks"
        return tuned(self.window, alignment, BAND_STEP / 2) if is_rough else alignment

    def _keep(self, name: str, alignment: Alignment) -> None:
        if name not in self.alignments or alignment.evidence > self.alignments[name].evidence:
            landmarks = partial(self._library.landmarks, name)
            self.alignments[name] = replace(alignment, landmarks=landmarks)
