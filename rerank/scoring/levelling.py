"""Give versions of a track the same evidence wherever they hold the same sound.

An edit, an extended mix and the original share their bars. Their evidence differs by a few percent
for no better reason than where their frames fall, and that outweighs what does tell them apart: a
missing bar, one more cut, another order. So a cell that nearly reaches the best version's gain gets
just that gain, and each version is aligned again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rerank.profiles.spectra import Floats
from rerank.scoring.alignment import Alignment, Speed
from rerank.scoring.readings import Reading, Readings
from rerank.scoring.window import Window

# A cell may fall short of the best by this share of it, and this much more.
_SHARE, _SLACK = 0.1, 0.5


def levelled(window: Window, versions: Sequence[Alignment]) -> list[Alignment]:
    """All are read as the first is, and have its support."""
    first = versions[0]
    ways = [list(_readings(window, each, first.speed)) for each in versions]
    way = int(np.argmax([reading.evidence() for reading in ways[0]]))
    readings = [own[way] for own in ways]
    gains = [_gains(reading) for reading in readings]
    level = np.zeros(window.cells, np.float32)
    for version, reading, own in zip(versions, readings, gains, strict=True):
        for piece in version.pieces:
            on_path = own[np.arange(piece.first, piece.cells.stop), reading.columns(piece.places)]
            level[piece.cells] = np.maximum(level[piece.cells], on_path)
    ceiling, ones = level[:, None], np.ones(window.cells, np.float32)
    prices = replace(readings[0].prices, scale=ones, shift=0 * ones)
    found = []
    for version, reading, own in zip(versions, readings, gains, strict=True):
        capped = np.minimum(own + _SHARE * ceiling + _SLACK, ceiling)
        pieces = replace(reading, products=capped, prices=prices).path()
        pieces[0] = replace(pieces[0], gain=pieces[0].gain + readings[0].refund)
        found.append(replace(first, profile=version.profile, pieces=pieces))
    return found


def _readings(window: Window, version: Alignment, speed: Speed) -> Readings:
    places = np.concatenate([piece.places for piece in version.pieces])
    return window.readings(version.profile, speed, "whole", through=places)


def _gains(reading: Reading) -> Floats:
    return reading.products * reading.prices.scale[:, None] + reading.prices.shift[:, None]
