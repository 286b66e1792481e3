"""Up to half a minute of the query, ready to be compared with any profile at any speed."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rerank.profiles import bands, landmarks, sketch
from rerank.profiles.bands import REGISTERS, Register
from rerank.profiles.profile import Grid, Profile
from rerank.profiles.spectra import (
    BANDS,
    HOP,
    RATE_HZ,
    WINDOW,
    Floats,
    Spectra,
    power_of,
    short_time_spectra,
)
from rerank.scoring import chance
from rerank.scoring.alignment import UNCHANGED, Alignment, Speed
from rerank.scoring.matrix import Products, SimilarityMatrix
from rerank.scoring.paths import straight_gains
from rerank.scoring.readings import Readings
from rerank.scoring.sieves import LineSieve, PieceSieve
from rerank.scoring.similarity import CELL_FRAMES, CELL_STEPS, into_cells, similarity
from rerank.scoring.verification import Waveform

_AROUND_FRAMES = 62  # a sieve places a piece only to within half of this
_OVERHANG = CELL_STEPS  # a last cell is rounded up, and so may reach beyond a clip that it ends
_KEPT_BYTES, _FEWEST_KEPT = 12 << 20, 4  # of matrices, since one candidate is read several times


class Window:
    """Mono `samples` at `RATE_HZ`. Safe to share between threads.

    An `unbroken` window holds each track in one piece.
    """

    def __init__(self, samples: Floats, *, unbroken: bool = False) -> None:
        self.samples, self._is_unbroken = samples, unbroken
        self.duration_s = len(samples) / RATE_HZ
        self.cells = (len(samples) // (HOP // 2) + 1 + CELL_STEPS // 2) // CELL_STEPS
        self._background: Profile | None = None
        self._contrasts: dict[float, Floats] = {}
        self._views: dict[object, chance.View] = {}
        self._latest: dict[object, SimilarityMatrix] = {}
        self._best_ways: dict[object, tuple[float, int]] = {}
        self._sieves: dict[Speed, PieceSieve] = {}
        self._decoys: dict[tuple[Profile, Speed], Alignment] = {}
        self._as_references: dict[float, Floats] = {}
        self._kept = 0
        self._lock = threading.Lock()

    def calibrate(self, profiles: Sequence[Profile]) -> None:
        """Learn from the first band profiles given what chance sounds like for this query."""
        if self._background is None and (tracks := [p for p in profiles if p.kind == "bands"]):
            self._background = chance.background(tracks)

    def band_features(self, pitch: float, register: Register = "whole") -> Floats:
        if pitch not in self._contrasts:
            self._contrasts[pitch] = bands.query_contrasts(self._power, pitch)
        return bands.query_features(self._contrasts[pitch], register)

    def look_up_features(self, speed: Speed, register: Register = "whole") -> Floats:
        """At each frame of a reference that the window plays at this speed."""
        return bands.query_features(bands.look_up_contrasts(*self._by_frame(speed)), register)

    def piece_sieve(self, speed: Speed) -> PieceSieve:
        """Of a calibrated window."""
        assert self._background is not None
        if speed not in self._sieves:
            features = bands.query_features(bands.query_contrasts(*self._by_frame(speed)))
            self._sieves[speed] = PieceSieve(features, self._background)
        return self._sieves[speed]

    def line_sieve(self) -> LineSieve:
        """Of a calibrated window."""
        assert self._background is not None
        return LineSieve(self.band_features(1.0, "treble"), self._background)

    def landmark_features(self, grid: Grid, pitch: float = 1.0, spread: float = 0.0) -> Floats:
        return landmarks.query_features(self._log_ratios, grid, pitch, spread)

    @cached_property
    def clarity(self) -> float:
        return bands.clarity(self._power[::2])

    @cached_property
    def waveform(self) -> Waveform:
        return Waveform(sketch.query_spectra(self._spectra))

    def evidence(self, profile: Profile, speed: Speed = UNCHANGED, spread: float = 0.0) -> float:
        """That of a quick `align`. The pitch may be out by `spread` of it."""
        return self._best_way(profile, speed, "whole", spread)[0]

    def align(
        self, profile: Profile, speed: Speed = UNCHANGED, *, quickly: bool = False
    ) -> Alignment:
        """The pieces of the window that fit the reference. The strongest pays for no jump.

        A quick alignment tries the whole register alone.
        """
        wanted = registers(profile)[: 1 if quickly else None]
        register = max(wanted, key=lambda each: self._best_way(profile, speed, each)[0])
        best = self.readings(profile, speed, register)[self._best_way(profile, speed, register)[1]]
        pieces = best.path()
        strongest = max(pieces, key=lambda piece: piece.gain)
        pieces = [replace(p, gain=p.gain + best.refund) if p is strongest else p for p in pieces]
        return Alignment(profile, speed, pieces, self.cells)

    def align_around(self, profile: Profile, frame: int) -> Alignment:
        """A quick alignment with just the passage that a piece ending there could lie in."""
        reach = self.cells * CELL_FRAMES + _AROUND_FRAMES
        frames = np.arange(max(0, frame - reach), min(profile.frames, frame + reach // 2))
        pieces = self.align(profile.taken(frames), quickly=True).pieces
        moved = [replace(piece, places=piece.places + 2 * int(frames[0])) for piece in pieces]
        return Alignment(profile, UNCHANGED, moved, self.cells)

    def readings(
        self,
        profile: Profile,
        speed: Speed,
        register: Register,
        spread: float = 0.0,
        *,
        through: ArrayLike = (),
    ) -> Readings:
        """Return the ways to read the reference. They hold at least the places in `through`."""

        def of(products: Products) -> Readings:
            return Readings.of(products, profile, speed, register, unbroken=self._is_unbroken)

        matrix = self._matrix(profile, speed.pitch, register, spread)
        return of(matrix.excerpt(speed.tempo, lambda passage: of(passage).best()[0], through))

    def lines(self, profile: Profile, register: Register) -> tuple[Floats, int]:
        """How well the whole window fits at each lag, in half frames, and the first lag."""
        matrix = self._matrix(profile, 1.0, register, 0.0)
        scale, shift = np.reciprocal(matrix.unit), -matrix.centre / matrix.unit
        overhang = CELL_STEPS * (self.cells - 1)
        gains = np.zeros(matrix.width + overhang, np.float32)
        for first, strip in matrix.strips():
            own = straight_gains(strip, scale, shift, CELL_STEPS)
            gains[first : first + len(own)] += own
        return gains, -1 - overhang

    def slid(self, alignment: Alignment) -> tuple[Floats, int]:
        """How well its solid pieces fit when all are moved alike, and the first such move."""
        matrix = self._matrix(alignment.profile, alignment.speed.pitch, "whole", 0.0)
        cells = np.concatenate([p.first + np.arange(len(p.places)) for p in alignment.solid])
        places = np.concatenate([piece.places for piece in alignment.solid])
        moves = range(-_OVERHANG - places.min(), matrix.width + _OVERHANG - places.max())
        gains = np.zeros(len(moves), np.float32)
        for first, strip in matrix.strips():
            # `lead` is the number of the move that puts the cell on the strip's first column.
            for cell, lead in zip(cells, (first - places - moves.start).tolist(), strict=True):
                heard = strip[cell, max(0, -lead) : max(0, len(moves) - lead)]
                fits = (heard - matrix.centre[cell]) / matrix.unit[cell]
                gains[max(0, lead) :][: len(fits)] += fits
        return gains, moves.start

    def decoy(self, candidate: Alignment) -> Alignment:
        """The same reference, played backwards."""
        profile, key = candidate.profile, (candidate.profile, candidate.speed)
        if key not in self._decoys:
            backwards = profile.taken(np.arange(profile.frames)[::-1])
            self._decoys[key] = self.align(backwards, candidate.speed)
        return self._decoys[key]

    def fidelity(self, alignment: Alignment) -> float:
        """The cosine of the reference's profile with one that is made from the query itself.

        Evidence is relative to the rest of the track, so even a perfect copy of a drone has little.
        This is near 1 for any clean copy. Landmarks have no such measure, and get 0.
        """
        if alignment.profile.kind != "bands":
            return 0.0
        cells = np.concatenate([p.first + np.arange(len(p.places)) for p in alignment.solid])
        places = np.concatenate([piece.places for piece in alignment.solid])
        frames, within = places[:, None] // 2, np.arange(CELL_FRAMES)
        stored = alignment.profile.taken((frames + within).ravel()).dense(BANDS)
        steps = (cells * CELL_STEPS + 1 - places % 2)[:, None] + 2 * within
        heard = self._as_reference(alignment.speed.pitch).take(steps.ravel(), axis=0, mode="clip")
        norms = np.linalg.norm(stored) * np.linalg.norm(heard)
        return float(np.vdot(stored, heard) / (norms + 1e-9))

    def _best_way(
        self, profile: Profile, speed: Speed, register: Register, spread: float = 0.0
    ) -> tuple[float, int]:
        key = profile, speed, register, spread * (profile.kind != "bands")
        if key not in self._best_ways:
            self._best_ways[key] = self.readings(profile, speed, register, spread).best()
        return self._best_ways[key]

    def _by_frame(self, speed: Speed) -> tuple[Floats, float, float]:
        """The spectra at a reference's frames, their pitch, and the steps from one to the next."""
        steps = 2 / speed.tempo
        nearest = np.rint(np.arange(0, len(self._power) - 1, steps)).astype(int)
        return self._power[nearest], speed.pitch, steps

    def _as_reference(self, pitch: float) -> Floats:
        if pitch not in self._as_references:
            weights = np.empty((len(self._power), BANDS), np.float32)
            for phase in (0, 1):
                weights[phase::2] = bands.spectra_profile(self._power[phase::2], pitch).dense(BANDS)
            self._as_references[pitch] = weights
        return self._as_references[pitch]

    def _matrix(
        self, profile: Profile, pitch: float, register: Register, spread: float
    ) -> SimilarityMatrix:
        is_bands = profile.kind == "bands"
        key = (pitch, register) if is_bands else (pitch, spread, replace(profile.grid, wrap_s=0))
        if known := self._latest.get((profile, key)):
            return known
        with self._lock:
            if key not in self._views and is_bands:
                cells = into_cells(self.band_features(pitch, register), self.cells)
                self._background = self._background or chance.background([profile])
                usual = chance.moments(similarity(cells, self._background))
                self._views[key] = chance.View(cells, usual)
            elif key not in self._views:
                features = self.landmark_features(profile.grid, pitch, spread)
                self._views[key] = chance.View(into_cells(features, self.cells), None)
        heard = profile.thinned(row=bands.FIRST_TREBLE_BAND) if register == "treble" else profile
        found = SimilarityMatrix(self._views[key], heard)
        with self._lock:
            if self._latest.setdefault((profile, key), found) is found:
                self._kept += found.kept_bytes
            while self._kept > _KEPT_BYTES and len(self._latest) > _FEWEST_KEPT:
                self._kept -= self._latest.pop(next(iter(self._latest))).kept_bytes
        return found

    @cached_property
    def _spectra(self) -> Spectra:
        return np.concatenate(list(short_time_spectra(self.samples, WINDOW, HOP // 2)))

    @cached_property
    def _power(self) -> Floats:
        return power_of(self._spectra)

    @cached_property
    def _log_ratios(self) -> Floats:
        return landmarks.log_ratios(self.samples)


def registers(profile: Profile) -> list[Register]:
    """The network behind the landmarks judges for itself which frequencies are of use."""
    return list(REGISTERS) if profile.kind == "bands" else ["whole"]
