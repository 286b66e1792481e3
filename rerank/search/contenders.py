"""The tracks that a search has aligned with one window so far, each at its best."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rerank.library.references import Library, Reference
from rerank.profiles.spectra import BAND_STEP
from rerank.runtime.threads import Mapper
from rerank.scoring import company, confidence
from rerank.scoring.alignment import UNCHANGED, Alignment, Speed
from rerank.scoring.corroboration import BINDING_MOMENTS, corroborated, from_hashes
from rerank.scoring.hits import Hit
from rerank.scoring.tuning import tuned
from rerank.scoring.verification import HEARD
from rerank.scoring.window import Window
from rerank.search.triage import hopeless


class Hypothesis(NamedTuple):
    """That the window holds a track, at about this speed, and perhaps at this lag."""

    name: str
    speed: Speed = UNCHANGED
    lags: tuple[int, ...] = ()


class Contenders:
    """`alignments` holds the shortlist in its order, and then what was rescued."""

    def __init__(
        self, window: Window, library: Library, hits: Mapping[str, Hit], mapper: Mapper = map
    ) -> None:
        self.window, self.map = window, mapper
        self.alignments: dict[str, Alignment] = {}
        self.references: dict[str, Reference] = {}
        self._library, self._hits = library, hits
        self._tried: set[Hypothesis] = set()
        self._settled: set[Alignment] = set()

    @property
    def leader(self) -> str:
        return max(self.alignments, key=lambda name: self.alignments[name].score)

    @property
    def notices(self) -> list[str]:
        return [notice for each in self.references.values() for notice in each.notices]

    @property
    def has_binding_hit(self) -> bool:
        return any(hit.moments >= BINDING_MOMENTS for hit in self._hits.values())

    def log_odds(self) -> float:
        """That the leader is right."""
        leader, tracks = self.leader, len(self._library.signatures)
        heard = {leader, *company.under(self.window, self.alignments, leader, tracks)}
        others = [each for name, each in self.alignments.items() if name not in heard]
        return confidence.log_odds(self.window, self.alignments[leader], others, tracks)

    def add(self, hypotheses: Sequence[Hypothesis], *, is_plain: bool = False) -> None:
        """Align each, and then tune the leader's speed. `is_plain` is as in `hopeless`."""
        todo = [each for each in dict.fromkeys(hypotheses) if each not in self._tried]
        self._tried.update(todo)
        new = list(dict.fromkeys(each.name for each in todo if each.name not in self.references))
        self.references |= zip(new, self.map(self._library.reference, new), strict=True)
        self.window.calibrate([p for each in todo if (p := self.references[each.name].profile)])
        glances = self._glances(todo, is_plain)
        aligned = self.map(lambda each: glances.get(each) or self._align(each), todo)
        for hypothesis, alignment in zip(todo, aligned, strict=True):
            self._keep(hypothesis.name, alignment)
        if self.alignments and (best := self.alignments[self.leader]) not in self._settled:
            if best.profile.kind != "hashes" and (best.waveform or 0) < HEARD:
                self._keep(self.leader, self._tuned(self.leader, best, BAND_STEP))
            self._settled.add(self.alignments[self.leader])

    def _glances(self, hypotheses: list[Hypothesis], is_plain: bool) -> dict[Hypothesis, Alignment]:
        """Cheap alignments of those that a clear leader leaves no hope."""
        to_beat = max((each.evidence for each in self.alignments.values()), default=0)
        profiles = {
            name: profile
            for name, speed, lags in hypotheses
            if speed == UNCHANGED and not lags
            if (profile := self.references[name].profile) and profile.kind == "bands"
        }
        weak = hopeless(self.window, profiles, to_beat, self.map, is_plain=is_plain)
        bound = [name for name, hit in self._hits.items() if hit.moments >= BINDING_MOMENTS][:3]
        return {Hypothesis(name): each for name, each in weak.items() if name not in bound}

    def _align(self, hypothesis: Hypothesis) -> Alignment | None:
        name, speed, lags = hypothesis
        profile, hit = self.references[name].profile, self._hits.get(name)
        if profile is None or profile.kind == "hashes":
            return from_hashes(self.window, profile, hit) if profile else None
        alignment = self.window.align(profile, speed)
        if speed.pitch != 1 and profile.kind == "landmarks":  # narrower than the steps of pitch
            alignment = tuned(self.window, alignment, BAND_STEP / 2)
        return corroborated(self.window, alignment, hit, lags)

    def _tuned(self, name: str, alignment: Alignment, step: float) -> Alignment | None:
        better = tuned(self.window, alignment, step)
        return (
            None if better is alignment else corroborated(self.window, better, self._hits.get(name))
        )

    def _keep(self, name: str, alignment: Alignment | None) -> None:
        known = self.alignments.get(name)
        if alignment and (known is None or _merit(alignment) > _merit(known)):
            landmarks = partial(self._library.landmarks, name)
            self.alignments[name] = replace(alignment, landmarks=landmarks)


def _merit(alignment: Alignment) -> tuple[float, float]:
    return round(alignment.score, 6), alignment.waveform or 0
