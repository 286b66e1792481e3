"""What a cell of the query gets from unrelated music, which sets its zero and its unit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rerank.profiles import bands
from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, Floats
from rerank.runtime.jit import kernel
from rerank.scoring.similarity import CELL_FRAMES, Cells

# How far a track's own similarities, and not the shortlist's, say what chance is for it.
# Under a minute they say less, since the match itself is a large part of them.
OWN_SHARE, _FEWEST_OWN_PLACES = 0.2, 1200
# Landmarks that vary by more nats than this over a track are not independent: a held note repeats.
_WIDEST_NATS = 3.5
# Their odds would average 1 over an unrelated track, but one in the query's key does better.
_OWN_ODDS_SHARE, _MOST_NATS = 0.5, 30
# Music of a few pure notes varies by much more than this, and a perfect match would seem ordinary.
_WIDEST_COSINE = 0.085
_FINEST_UNIT = 100  # a cell whose products vary less than this is silent
SAMPLED_TRACKS, _SAMPLES_PER_TRACK, _SAMPLE_FRAMES = 16, 8, 16


@dataclass(frozen=True)
class View:
    """The cells at one pitch and register, and for bands their moments on unrelated music."""

    cells: Cells
    chance: tuple[Floats, Floats] | None


def standard(view: View, products: Floats, strips: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Return each cell's zero and unit of similarity with one reference.

    `products` is its (cells, places) similarity matrix, or a fair sample of the columns. `strips`
    yields all of it, and is read only for landmarks: a few places make up most of their mean odds.
    """
    mean, deviation = moments(products)
    if view.chance is None:
        unit = np.maximum(view.cells.scales, deviation / _WIDEST_NATS)
        own = _OWN_ODDS_SHARE * min(1.0, products.shape[1] / _FEWEST_OWN_PLACES)
        return own * np.log(_mean_odds(strips, unit) + math.exp(-_MOST_NATS)) * unit, unit
    own = OWN_SHARE * min(1.0, products.shape[1] / _FEWEST_OWN_PLACES)
    centre = own * mean + (1 - own) * view.chance[0]
    unit = own * deviation + (1 - own) * view.chance[1]
    widest = _WIDEST_COSINE * CELL_FRAMES * bands.TYPICAL_NORM * view.cells.scales
    return centre, np.maximum(np.minimum(unit, widest), _FINEST_UNIT)


def _mean_odds(strips: Iterable[Floats], unit: Floats) -> Floats:
    totals, count = np.zeros_like(unit), 0
    for strip in strips:
        nats = np.minimum(strip[:, ::5] / unit[:, None], _MOST_NATS)
        totals += np.exp(nats).sum(axis=1)
        count += nats.shape[1]
    return totals / np.float32(count)


def background(tracks: Sequence[Profile]) -> Profile:
    """Short passages from all over the tracks. Transposed copies make up for too few tracks."""
    parts, slots = [], np.arange(SAMPLED_TRACKS)[:, None]
    firsts = np.arange(_SAMPLES_PER_TRACK) + (slots + 0.5) / SAMPLED_TRACKS
    for slot in range(SAMPLED_TRACKS):
        lap, number = divmod(slot, len(tracks))
        track = tracks[number]
        spacing = max(0, track.frames - _SAMPLE_FRAMES) / _SAMPLES_PER_TRACK
        starts = (firsts[slot] * spacing).astype(int)
        part = track.taken((starts[:, None] + np.arange(_SAMPLE_FRAMES)).ravel())
        if lap:
            moved = part.peaks.astype(int) + (lap * (-1) ** lap << WEIGHT_BITS + 1)
            part = replace(part, peaks=(moved % (BANDS << WEIGHT_BITS)).astype(np.uint16))
        parts.append(part)
    return Profile.joined(parts)


@kernel
def moments(products: Floats) -> tuple[Floats, Floats]:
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
