"""The aligner: lays one query on any reference, at any speed."""

import threading
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rerank.config import Config
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.scoring.alignment import Alignment, positions_at
from rerank.scoring.local_alignment import Run
from rerank.scoring.matrix import Columns, SimilarityMatrix
from rerank.scoring.normalization import Moments, NormalizedQuery, cohort_of, moments
from rerank.scoring.prefilter import CoarseRun, Prefilter
from rerank.scoring.query import UNCHANGED, QueryFeatures, Speed, View
from rerank.scoring.similarity import BLOCK_FRAMES, BLOCK_STRIDE, into_blocks, similarity
from rerank.scoring.trellis import Choice, Trellis, best_choice, trellises_of
from rerank.scoring.verification import Verifier

# Matrices are kept up to this size, since one candidate is read several times.
_KEPT_BYTES, _MIN_KEPT = 12 << 20, 4
_PASSAGE_MARGIN_FRAMES = 62  # the prefilter places a run only to within half of this


class Aligner:
    """A query, and the `cohort` that says what chance is for it. Safe to share between threads.

    Every result depends on these and on the call's arguments alone: the rest is memoisation. With
    no cohort, each reference is its own. With `is_single`, every alignment is a single run.
    """

    def __init__(
        self,
        query: QueryFeatures,
        cohort: Profile | None,
        config: Config,
        *,
        is_single: bool = False,
    ) -> None:
        self.query, self.cohort, self.config, self._is_single = query, cohort, config, is_single
        self._queries: dict[Hashable, NormalizedQuery] = {}
        self._matrices: dict[Hashable, SimilarityMatrix] = {}
        self._kept_bytes = 0
        self._choices: dict[Hashable, Choice] = {}
        self._prefilters: dict[Hashable, Prefilter] = {}
        self._reversed: dict[Hashable, Alignment] = {}
        self._verifiers: dict[float, Verifier] = {}
        self._lock = threading.Lock()

    def verifier(self, rate: float = 1.0) -> Verifier:
        """Return what verifies a lag by the waveform, with a resampling by this rate undone."""
        if rate not in self._verifiers:
            self._verifiers[rate] = Verifier(self.query.resampled(rate), self.config.verification)
        return self._verifiers[rate]

    def align(self, profile: Profile, speed: Speed = UNCHANGED) -> Alignment:
        """Return the best alignment over all presets."""
        _, preset, stride = self._choice(profile, speed)
        trellis = self.trellises(profile, speed)[preset].at_stride(stride)
        return self.alignment(profile, speed, trellis.with_offset(trellis.path()))

    def alignment(self, profile: Profile, speed: Speed, runs: list[Run]) -> Alignment:
        """Return these runs as an alignment of this query."""
        return Alignment(profile, speed, runs, self.query.blocks, self.config)

    def score(self, profile: Profile, speed: Speed = UNCHANGED, spread: float = 0.0) -> float:
        """Return the score of the best alignment, without its path.

        `spread` is the relative uncertainty of the pitch, which matters only for landmarks.
        """
        return self._choice(profile, speed, spread).score

    def prefilter(self, profile: Profile, speed: Speed = UNCHANGED) -> CoarseRun:
        """Return a band profile's best single run, roughly, at a fifth of the cost of `score`."""
        key = speed, self.cohort or profile
        if key not in self._prefilters:
            features = self.query.frame_features(speed)
            self._prefilters[key] = Prefilter(features, self._cohort_for(profile), self.config)
        score, end_frame = self._prefilters[key].best_run(profile)
        # With its tempo undone, a fast query has more blocks here than it has in an alignment.
        return CoarseRun(score / max(1, speed.tempo), end_frame)

    def align_near(self, profile: Profile, end_frame: int) -> Alignment:
        """Return a quick alignment with just the passage that a run ending there could lie in.

        It has the query's own speed, and the preset for a faint track.
        """
        reach = self.query.blocks * BLOCK_FRAMES + _PASSAGE_MARGIN_FRAMES
        end_frame = min(max(1, end_frame), profile.frames)
        frames = np.arange(max(0, end_frame - reach), min(profile.frames, end_frame + reach // 2))
        trellis = self.trellises(profile.taken(frames), UNCHANGED)[-1]
        runs = trellis.with_offset(trellis.path())
        moved = [replace(run, positions=run.positions + 2 * int(frames[0])) for run in runs]
        return self.alignment(profile, UNCHANGED, moved)

    def align_reversed(self, profile: Profile, speed: Speed) -> Alignment:
        """Return the best alignment with the reference played backwards."""
        if (profile, speed) not in self._reversed:
            backwards = profile.taken(np.arange(profile.frames)[::-1])
            self._reversed[profile, speed] = self.align(backwards, speed)
        return self._reversed[profile, speed]

    def trellises(
        self, profile: Profile, speed: Speed, spread: float = 0.0, *, through: ArrayLike = ()
    ) -> list[Trellis]:
        """Return a trellis for each preset. Each holds at least the positions in `through`."""

        def of(columns: Columns) -> list[Trellis]:
            return trellises_of(columns, profile, speed, self.config, is_single=self._is_single)

        matrix = self.matrix(profile, speed.pitch, spread)
        return of(matrix.excerpt(speed.tempo, lambda each: best_choice(of(each)).score, through))

    def lag_scores(self, profile: Profile) -> tuple[Floats, range]:
        """Return the sum of all blocks' z-scores along each diagonal, and the lags of those."""
        matrix, blocks = self.matrix(profile, 1.0), np.arange(self.query.blocks)
        lags = range(-1 - BLOCK_STRIDE * (len(blocks) - 1), matrix.width - 1)
        return matrix.path_sums(blocks, positions_at(0, blocks), lags), lags

    def matrix(self, profile: Profile, pitch: float, spread: float = 0.0) -> SimilarityMatrix:
        """Return the similarity matrix with a reference, with a pitch undone."""
        view = View.of(profile, pitch, spread)
        if known := self._matrices.get(key := (profile, view)):
            return known
        query = self._normalized(profile, view)
        matrix = SimilarityMatrix(query, profile, self.config.normalization)
        with self._lock:
            if self._matrices.setdefault(key, matrix) is matrix:
                self._kept_bytes += matrix.kept_bytes
            while self._kept_bytes > _KEPT_BYTES and len(self._matrices) > _MIN_KEPT:
                self._kept_bytes -= self._matrices.pop(next(iter(self._matrices))).kept_bytes
        return matrix

    def _choice(self, profile: Profile, speed: Speed, spread: float = 0.0) -> Choice:
        key = profile, speed.tempo, View.of(profile, speed.pitch, spread)
        if key not in self._choices:
            self._choices[key] = best_choice(self.trellises(profile, speed, spread))
        return self._choices[key]

    def _cohort_for(self, profile: Profile) -> Profile:
        cohort = self.cohort or cohort_of([profile])
        assert cohort is not None
        return cohort

    def _normalized(self, profile: Profile, view: View) -> NormalizedQuery:
        """Return the query's blocks in a profile's rows. Landmarks, in nats, need no cohort."""
        key = view, profile.is_dense and (self.cohort or profile)
        if key not in self._queries:
            blocks, chance = into_blocks(self.query.features(view), self.query.blocks), None
            if profile.is_dense:
                chance = Moments(*moments(similarity(blocks, self._cohort_for(profile))))
            self._queries[key] = NormalizedQuery(blocks, chance)
        return self._queries[key]
