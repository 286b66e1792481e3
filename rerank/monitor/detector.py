"""The tracks that one window may hold. This depends on no other window, so it can run ahead.

A query's full search would cost too much here, and is not needed: a play that is found late is
traced back to its start. A station or a DJ plays fast by a few percent of resampling. Such ratios
take turns to be undone, and the search then has the waveform, as it has at speed 1. Any other pitch
or tempo is left to a query's search for speeds, in every few windows.
`screening` then drops most of that plan where the sound is not stored.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rerank.monitor.buffer import Chunk
from rerank.monitor.landmark_scan import LandmarkScan
from rerank.monitor.screening import Plan, Screen
from rerank.profiles.spectra import FRAME_S, RATE_HZ
from rerank.scoring import overlap
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment, centre_s
from rerank.scoring.local_alignment import Run
from rerank.scoring.normalization import cohort_of
from rerank.scoring.query import UNCHANGED, QueryFeatures
from rerank.search.candidates import CandidateSet
from rerank.search.context import Context
from rerank.search.retrieval import Retriever
from rerank.search.speed_search import at_other_speeds, of_short_tracks

_FOUND = ("speed", "runs", "waveform_nats", "rate", "hit")  # the fields of an alignment's own


class Outline(NamedTuple):
    """`Detections` without audio or profiles, as one process sends them to another."""

    resampling: float
    cohort: list[str]
    alignments: dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Detections:
    """The candidates of a window that starts at `start_s`, with a `resampling` ratio undone."""

    candidates: CandidateSet
    start_s: float
    resampling: float
    cohort: list[str]
    refines: bool
    """Whether each track is also tried at the speeds near its own, and not just the best."""

    @property
    def alignments(self) -> Mapping[str, Alignment]:
        return self.candidates.alignments

    @cached_property
    def promising(self) -> list[str]:
        """The names that score more than chance is likely to, best first."""
        return overlap.promising(self.alignments)

    @property
    def best_score(self) -> float:
        return max((each.score for each in self.alignments.values()), default=0.0)

    def outline(self) -> Outline:
        found = {n: {it: getattr(a, it) for it in _FOUND} for n, a in self.alignments.items()}
        return Outline(self.resampling, self.cohort, found)

    def time_s(self, run: Run) -> float:
        """Return the middle of a run, in the recording's time."""
        return self.start_s + centre_s(run)[0] / self.resampling

    def verified(self, name: str) -> Alignment:
        """Return a track's alignment with what the waveform and the hashes say."""
        alignment = self.candidates.verified(name, self.alignments[name])
        if self.refines:
            alignment = self.candidates.refined(name, alignment)
        if self.resampling != 1 and not alignment.is_verified:
            # That says nothing: the waveform needs the ratio to a ten-thousandth.
            return replace(alignment, waveform_nats=None)
        return alignment


class Detector:
    """It is safe to share between threads. For a long query it searches more of the speeds."""

    def __init__(self, context: Context, *, is_query: bool = False) -> None:
        self._is_query = is_query
        self._config = config = context.config.detector
        own = context.config.changed({"retrieval.probe.shingles": config.shingles})
        self._context = Context(context.library, replace(context.options, config=own), map)
        library = context.library
        index = library.index() if context.rescues else None
        indexed = library.indexed(index)
        others = [name for name in library.signatures if name not in indexed]
        self._trial_speeds, every = config.trial_speeds, config.windows_per_speed_search
        if is_query:
            self._trial_speeds, every = (), config.query_windows_per_speed_search
        slowed = every + len(others) // config.scanned_tracks_per_window
        self._search_every = every and min(slowed, config.windows_per_speed_scan)
        self._screen = None
        if index and not others and not is_query:
            shortest_s = index.rows["frames"][list(indexed.values())].min() * FRAME_S
            has_short_tracks = bool(shortest_s <= context.config.retrieval.short_track_s)
            self._screen = Screen(index.ivf, has_short_tracks, context.config)
        if not context.rescues or len(others) > self._config.max_unindexed_tracks:
            others = []
        self._scan = LandmarkScan(
            {name: each for name in others if (each := library.landmarks(name))}
        )

    def plan(self, chunk: Chunk, station_speed: float) -> Plan:
        """Return how a chunk's window is to be searched, if at all. This needs no hits."""
        samples = chunk.audio(chunk.window)
        if len(samples) < self._context.config.search.min_query_s * RATE_HZ or not np.ptp(samples):
            return Plan()
        speeds = {1.0, station_speed}
        turn, rest = divmod(chunk.number, self._config.windows_per_trial)
        if self._trial_speeds and not rest:
            speeds.add(self._trial_speeds[turn % len(self._trial_speeds)])
        is_turn = self._search_every > 0 and (chunk.number + 1) % self._search_every == 0
        plan = Plan(tuple(sorted(speeds)), is_turn)
        if not self._screen:
            return plan
        return self._screen.reduced(plan, chunk.features(chunk.window), chunk.number)

    def detect(self, chunk: Chunk, plan: Plan) -> list[Detections]:
        """Return what a chunk's window may hold at each speed that is tried, the best first."""
        if not (speeds := plan.speeds):
            return []
        if any(hit.moments >= self._config.unchanged_moments for hit in chunk.hits):
            speeds = (1.0,)
        query = chunk.features(chunk.window)
        found = {speed: self._at(speed, query, chunk) for speed in speeds}
        dominant_score = self._context.config.pruning.dominant_score
        if plan.has_speed_search and all(it.best_score < dominant_score for it in found.values()):
            candidates = found[1.0].candidates
            candidates.add(at_other_speeds(candidates))
        windows = sorted(found.values(), key=lambda each: -each.best_score)
        return [
            it
            for it in windows
            if self._is_query or it.promising or it.candidates.retriever.notices
        ]

    def restored(self, chunk: Chunk, outline: Outline) -> Detections:
        """Return the detections that another process has made of a chunk's window."""
        retriever = self._retriever(outline.resampling, chunk.features(chunk.window), chunk)
        window = self._empty(retriever, chunk, outline.resampling, outline.cohort)
        aligner = window.candidates.aligner
        for name, profile in retriever.profiles(outline.alignments).items():
            own = aligner.alignment(profile, UNCHANGED, [])
            window.candidates.keep(name, replace(own, **outline.alignments[name]))
        return window

    def _retriever(self, speed: float, window: QueryFeatures, chunk: Chunk) -> Retriever:
        # Panako's own strategy names a track at another speed, with no offset.
        hits = (hit for hit in chunk.hits if speed == 1 or hit.offset_s is None)
        own = {hit.name: hit.within(chunk.window_start_s, np.inf) for hit in hits}
        return Retriever(window.resampled(speed), own, self._context)

    def _empty(
        self, retriever: Retriever, chunk: Chunk, speed: float, names: list[str]
    ) -> Detections:
        """Return no detections yet, with these tracks for a cohort."""
        cohort = cohort_of(retriever.profiles(names).values())
        aligner = Aligner(retriever.query, cohort, self._context.config, is_single=True)
        candidates = CandidateSet(aligner, retriever)
        return Detections(candidates, chunk.window_start_s, speed, names, self._is_query)

    def _at(self, speed: float, window: QueryFeatures, chunk: Chunk) -> Detections:
        config, retriever = self._config, self._retriever(speed, window, chunk)
        query, hits = retriever.query, retriever.hits
        listed = [
            n for n, hit in hits.items() if hit.moments >= config.min_moments or not hit.times_s
        ]
        count = config.voted_tracks if speed == 1 else config.voted_tracks_at_a_speed
        if self._context.rescues:  # else the shortlist is all that there is
            del listed[config.listed_tracks :]
        short = retriever.short_tracks(config.max_short_tracks)
        names = [*listed, *short, *self._scan.best(query, count)]
        names += retriever.most_voted(count)
        found = self._empty(retriever, chunk, speed, names)
        candidates = found.candidates
        candidates.add_unverified(names)
        if speed == 1:  # they are over before another speed has its turn
            at_speeds = of_short_tracks(candidates, config.max_short_tracks)
            candidates.add([each for each in at_speeds if each.speed != UNCHANGED], refines=False)
        return found
