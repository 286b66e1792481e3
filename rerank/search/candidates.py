"""The candidate set: the tracks that have been aligned with one window so far, each at its best."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rerank.profiles.profile import Profile
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.confidence import Judgement
from rerank.scoring.fusion import from_hashes, fuse
from rerank.scoring.overlap import leader_and_simultaneous
from rerank.scoring.query import UNCHANGED, Speed
from rerank.scoring.resampling import verified_at_its_rate
from rerank.scoring.speed import refine_speed
from rerank.search.pruning import at_their_hashes, is_clean_copy, pruned
from rerank.search.retrieval import Retriever


class Hypothesis(NamedTuple):
    """That the window holds a track, at about this speed, and perhaps at one of these lags."""

    name: str
    speed: Speed = UNCHANGED
    lags: tuple[int, ...] = ()


class CandidateSet:
    """`alignments` holds the tracks in the order in which they were added."""

    def __init__(self, aligner: Aligner, retriever: Retriever) -> None:
        self.aligner, self.retriever, self.context = aligner, retriever, retriever.context
        self.alignments: dict[str, Alignment] = {}
        self._tried: set[Hypothesis] = set()
        self._refined: set[Alignment] = set()
        self._partial: set[str] = set()
        self._judged: dict[str, tuple[Judgement, dict[str, float]]] = {}

    @property
    def leader(self) -> str:
        """The name with the highest score. There must be a candidate."""
        return max(self.alignments, key=lambda name: self.alignments[name].score)

    def log_odds(self) -> float:
        """Return the log odds that the leading candidate is the right track."""
        return self.judged(self.leader)[0].log_odds

    def judged(self, leader: str) -> tuple[Judgement, dict[str, float]]:
        """Return a leader's judgement, and the log odds of the tracks that surely play under it."""
        if leader not in self._judged:
            found = self.aligner, self.alignments, leader, self.context.tracks
            self._judged[leader] = leader_and_simultaneous(*found)
        return self._judged[leader]

    def add_unverified(self, names: Sequence[str]) -> None:
        """Align these tracks at their own speed, and no more."""
        for name, profile in self.retriever.profiles(names).items():
            self.keep(name, self._aligned(name, profile, UNCHANGED))

    def add(self, hypotheses: Sequence[Hypothesis], *, refines: bool = True) -> None:
        """Align and verify those that pruning leaves, and then refine the leader's speed."""
        profiles = self.retriever.profiles(each.name for each in hypotheses)
        new = [h for h in dict.fromkeys(hypotheses) if h not in self._tried and h.name in profiles]
        self._tried.update(new)
        plain = {h.name: profiles[h.name] for h in new if h == Hypothesis(h.name)}

        def in_full(hypothesis: Hypothesis) -> Alignment | None:
            name, speed, lags = hypothesis
            alignment = self._aligned(name, profiles[name], speed)
            return alignment and self.verified(name, alignment, lags)

        # The waveform comes first at the fingerprinter's own lags: it may spare all other tracks.
        sure = [Hypothesis(name) for name in self.retriever.sure_hits if name in plain]
        sure = sure[: self.context.config.pruning.sure_hits]
        found = dict(zip(sure, self.context.map(in_full, sure), strict=True))
        rest = {name: each for name, each in plain.items() if Hypothesis(name) not in found}
        weak = self._pruned(rest, [*self.alignments.values(), *filter(None, found.values())])
        self._partial.update(weak)
        found |= {Hypothesis(name): each for name, each in weak.items()}
        others = [each for each in new if each not in found]
        found |= zip(others, self.context.map(in_full, others), strict=True)
        for hypothesis in new:
            self.keep(hypothesis.name, found[hypothesis])
        while self.alignments and (name := self.leader) in self._partial:
            self._complete(name)
        if self.alignments and refines and self.context.config.speed.refines:
            self._refine_leader()

    def keep(self, name: str, alignment: Alignment | None) -> None:
        """Keep an alignment if it is the track's best so far."""
        known = self.alignments.get(name)
        if alignment and (known is None or _merit(alignment) > _merit(known)):
            landmarks = partial(self.context.library.landmarks, name)
            self.alignments[name] = replace(alignment, landmarks=landmarks)
            self._judged.clear()

    def verified(self, name: str, alignment: Alignment, lags: Sequence[int] = ()) -> Alignment:
        """Return a track's alignment with what its waveform and its hashes say."""
        if alignment.rate:
            return alignment
        if alignment.speed.pitch in self.context.config.speed.broadcast_speeds:
            return verified_at_its_rate(self.aligner, alignment, is_exact=True)
        return fuse(self.aligner, alignment, self.retriever.hits.get(name), lags)

    def refined(self, name: str, alignment: Alignment) -> Alignment:
        """Return a track's alignment at its best speed nearby, unless its waveform is placed.

        Coherence alone does not show the speed: a change of tempo leaves each note as it was.
        """
        if not alignment.profile.has_peaks or alignment.is_placed:
            return alignment
        better = refine_speed(self.aligner, alignment, step_bands=1)
        if better is not alignment:
            better = self.verified(name, replace(better, landmarks=alignment.landmarks))
            alignment = max(alignment, better, key=_merit)
        is_promising = alignment.evidence >= self.context.config.bands.promising_score
        if alignment.is_placed or not is_promising:
            return alignment
        return verified_at_its_rate(self.aligner, alignment)

    def _aligned(self, name: str, profile: Profile, speed: Speed) -> Alignment | None:
        """Align by the profile, or by the hashes where there is nothing else."""
        if not profile.has_peaks:
            return from_hashes(self.aligner, profile, self.retriever.hits.get(name))
        alignment = self.aligner.align(profile, speed)
        if speed.pitch != 1 and not profile.is_dense:  # landmarks are narrower than a band
            return refine_speed(self.aligner, alignment, step_bands=0.5)
        return alignment

    def _pruned(self, profiles: dict[str, Profile], known: list[Alignment]) -> dict[str, Alignment]:
        """Return a partial alignment for each of these tracks that needs no full one."""
        aligner, retriever = self.aligner, self.retriever
        bands = {name: profile for name, profile in profiles.items() if profile.is_dense}
        leader = max(known, key=lambda each: each.evidence, default=None)
        are_chance = bands and bands.keys() <= retriever.hits.keys() - retriever.sure_hits
        if are_chance and leader and is_clean_copy(aligner, leader):
            return at_their_hashes(aligner, bands, retriever.hits)
        return pruned(aligner, bands, leader, self.context.map)

    def _complete(self, name: str) -> None:
        """Align and verify a pruned track in full, since it leads after all."""
        self._partial.remove(name)
        if alignment := self._aligned(name, self.alignments[name].profile, UNCHANGED):
            self.keep(name, self.verified(name, alignment))

    def _refine_leader(self) -> None:
        name = self.leader
        if self.alignments[name] not in self._refined:
            self.keep(name, self.refined(name, self.alignments[name]))
            self._refined.add(self.alignments[name])


def _merit(alignment: Alignment) -> tuple[float, float]:
    return round(alignment.score, 6), alignment.waveform_nats or 0
