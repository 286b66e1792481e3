"""Up to half a minute of the query, ready to be compared with any profile at any pitch."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rerank.profiles import bands, landmarks
from rerank.profiles.profile import WEIGHT_BITS, Kind, Profile
from rerank.profiles.spectra import BANDS, HOP, RATE_HZ, WINDOW, Floats, power_spectra
from rerank.runtime.jit import kernel
from rerank.scoring.alignment import JUMP, Alignment
from rerank.scoring.paths import Prices, best_gain, best_path
from rerank.scoring.similarity import CELL_FRAMES, CELL_STEPS, Cells, into_cells, similarity


@dataclass(frozen=True)
class _Reading:
    """One way for a query to hold a track. A cell gains `gain * (similarity - bar)`."""

    gain: float
    bar: float
    step: int = CELL_STEPS
    cost: float = 0.0


def _at_each_tempo(gain: float, bar: float) -> list[_Reading]:
    """A step more or less is a change of 12.5%; slips make up the rest."""
    changed = [_Reading(gain, bar, CELL_STEPS + change, cost=3) for change in (-1, 1)]
    return [_Reading(gain, bar), *changed]


# Bands are in standard deviations: either faint and unbroken, or clear and perhaps in fragments.
# Landmarks are in nats, with the gain at which chance earns about as much as it does from bands.
_READINGS = {
    "bands": [*_at_each_tempo(1.6, 1.2), *_at_each_tempo(1.0, 0.5)],
    "landmarks": _at_each_tempo(1.35, 0.0),
}
_SLIP = 4.0
_CHANGED_PITCH_COST = 4.0
# A longer track offers chance more places, so its jumps cost more: this much for each factor of e.
_LENGTH_COST, _ORDINARY_FRAMES, _SHORTEST_FRAMES = 1.5, 2500, 250
# How far a track's own similarities, and not the shortlist's, say what chance is for it.
# Under a minute they say less, since the match itself is a large part of them.
_OWN_SHARE, _FEWEST_OWN_PLACES = 0.2, 1200
# Landmarks that vary by more nats than this over a track are not independent: a held note repeats.
_WIDEST_NATS = 3.5
# Their odds would average 1 over an unrelated track, but one in the query's key does better.
_OWN_ODDS_SHARE, _MOST_NATS = 0.5, 30
# Music of a few pure notes varies by much more than this, and a perfect match would seem ordinary.
_WIDEST_COSINE = 0.085
_FINEST_UNIT = 100  # a cell whose products vary less than this is silent
_SAMPLED_TRACKS, _SAMPLES_PER_TRACK, _SAMPLE_FRAMES = 16, 8, 16


@dataclass(frozen=True)
class _View:
    """The cells at one pitch, and for bands the moments of their products with unrelated music."""

    cells: Cells
    chance: tuple[Floats, Floats] | None


class Window:
    """Mono `samples` at `RATE_HZ`. Safe to share between threads."""

    def __init__(self, samples: Floats) -> None:
        self.samples = samples
        self.duration_s = len(samples) / RATE_HZ
        self._background: Profile | None = None
        self._views: dict[tuple[Kind, float, float], _View] = {}
        self._decoys: dict[tuple[Profile, float], Alignment] = {}
        self._as_references: dict[float, Floats] = {}
        self._lock = threading.Lock()

    def calibrate(self, profiles: Sequence[Profile]) -> None:
        """Learn from the first band profiles given what chance sounds like for this query."""
        if self._background is None and (tracks := [p for p in profiles if p.kind == "bands"]):
            self._background = _background(tracks)

    def band_features(self, pitch: float) -> Floats:
        return bands.query_features(self._power, pitch)

    def cells(self, alignment: Alignment) -> Cells:
        """The query as this alignment read it."""
        return self._view(alignment.profile, alignment.pitch, 0.0).cells

    def evidence(self, profile: Profile, pitch: float = 1.0, spread: float = 0.0) -> float:
        """The evidence of `align`, without the pieces. The pitch may be out by `spread` of it."""
        return self._best_reading(profile, pitch, spread)[0]

    def align(self, profile: Profile, pitch: float = 1.0) -> Alignment:
        """The pieces of the window that fit the reference. The strongest pays for no jump."""
        evidence, products, prices = self._best_reading(profile, pitch, 0.0)
        pieces = best_path(products, prices)
        refund = evidence - sum(piece.gain for piece in pieces)
        strongest = max(pieces, key=lambda piece: piece.gain)
        pieces = [replace(p, gain=p.gain + refund) if p is strongest else p for p in pieces]
        return Alignment(profile, pitch, pieces, len(products))

    def decoy(self, candidate: Alignment) -> Alignment:
        """The same reference, played backwards."""
        profile, key = candidate.profile, (candidate.profile, candidate.pitch)
        if key not in self._decoys:
            backwards = profile.taken(np.arange(profile.frames)[::-1])
            self._decoys[key] = self.align(backwards, candidate.pitch)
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
        heard = self._as_reference(alignment.pitch).take(steps.ravel(), axis=0, mode="clip")
        norms = np.linalg.norm(stored) * np.linalg.norm(heard)
        return float(np.vdot(stored, heard) / (norms + 1e-9))

    def _as_reference(self, pitch: float) -> Floats:
        if pitch not in self._as_references:
            weights = np.empty((len(self._power), BANDS), np.float32)
            for phase in (0, 1):
                weights[phase::2] = bands.spectra_profile(self._power[phase::2], pitch).dense(BANDS)
            self._as_references[pitch] = weights
        return self._as_references[pitch]

    def _best_reading(
        self, profile: Profile, pitch: float, spread: float
    ) -> tuple[float, Floats, Prices]:
        view = self._view(profile, pitch, spread)
        products = similarity(view.cells, profile)
        centre, unit = _standard(view, products)
        length = max(profile.frames, _SHORTEST_FRAMES) / _ORDINARY_FRAMES
        jump = JUMP + _LENGTH_COST * math.log(length)
        refund = JUMP - _CHANGED_PITCH_COST * (pitch != 1)
        outcomes = []
        for reading in _READINGS[profile.kind]:
            scale = reading.gain / unit
            shift = -scale * centre - np.float32(reading.gain * reading.bar)
            prices = Prices(scale, shift, reading.step, _SLIP, jump)
            outcomes.append((best_gain(products, prices) + refund - reading.cost, products, prices))
        return max(outcomes, key=lambda outcome: outcome[0])

    def _view(self, profile: Profile, pitch: float, spread: float) -> _View:
        key = (profile.kind, pitch, spread if profile.kind == "landmarks" else 0.0)
        with self._lock:
            if key not in self._views and profile.kind == "landmarks":
                features = landmarks.query_features(self._log_ratios, pitch, spread)
                self._views[key] = _View(into_cells(features), None)
            elif key not in self._views:
                cells = into_cells(self.band_features(pitch))
                self._background = self._background or _background([profile])
                self._views[key] = _View(cells, _moments(similarity(cells, self._background)))
            return self._views[key]

    @cached_property
    def _power(self) -> Floats:
        return power_spectra(self.samples, WINDOW, HOP // 2)

    @cached_property
    def _log_ratios(self) -> Floats:
        return landmarks.log_ratios(self.samples)


def _standard(view: _View, products: Floats) -> tuple[Floats, Floats]:
    """Each cell's zero and unit of similarity."""
    mean, deviation = _moments(products)
    if view.chance is None:
        unit = np.maximum(view.cells.scales, deviation / _WIDEST_NATS)
        nats = np.minimum(products[:, ::5] / unit[:, None], _MOST_NATS)
        own = _OWN_ODDS_SHARE * min(1.0, products.shape[1] / _FEWEST_OWN_PLACES)
        return own * np.log(np.exp(nats).mean(axis=1) + math.exp(-_MOST_NATS)) * unit, unit
    own = _OWN_SHARE * min(1.0, products.shape[1] / _FEWEST_OWN_PLACES)
    centre = own * mean + (1 - own) * view.chance[0]
    unit = own * deviation + (1 - own) * view.chance[1]
    widest = _WIDEST_COSINE * CELL_FRAMES * bands.TYPICAL_NORM * view.cells.scales
    return centre, np.maximum(np.minimum(unit, widest), _FINEST_UNIT)


def _background(tracks: Sequence[Profile]) -> Profile:
    """Short passages from all over the tracks. Transposed copies make up for too few tracks."""
    parts = []
    for slot in range(_SAMPLED_TRACKS):
        lap, number = divmod(slot, len(tracks))
        track = tracks[number]
        spacing = max(0, track.frames - _SAMPLE_FRAMES) / _SAMPLES_PER_TRACK
        firsts = (np.arange(_SAMPLES_PER_TRACK) + (slot + 0.5) / _SAMPLED_TRACKS) * spacing
        part = track.taken((firsts.astype(int)[:, None] + np.arange(_SAMPLE_FRAMES)).ravel())
        moved = (part.peaks.astype(int) + (lap * (-1) ** lap << WEIGHT_BITS + 1)) % (
            BANDS << WEIGHT_BITS
        )
        parts.append(replace(part, peaks=moved.astype(np.uint16)))
    return Profile.joined(parts)


@kernel
def _moments(products: Floats) -> tuple[Floats, Floats]:
    """Each row's mean and standard deviation, from a sample of its places."""
    means, deviations = np.empty(len(products), np.float32), np.empty(len(products), np.float32)
    for cell in range(len(products)):
        sample = products[cell, :: 1 + 2 * (products.shape[1] // 2000)]
        total = squares = 0.0
        for value in sample:
            total += value
            squares += value * value
        mean = total / len(sample)
        means[cell], deviations[cell] = mean, math.sqrt(max(0.0, squares / len(sample) - mean**2))
    return means, deviations
