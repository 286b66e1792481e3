"""Samples between samples, by a windowed sinc."""

import math

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel

# This sinc under a Kaiser window is flat to nine tenths of the Nyquist frequency.
REACH, _PHASES, _KAISER_BETA = 24, 4096, 7.0


def interpolated(samples: Floats, places: NDArray[np.float64]) -> Floats:
    """Return band-limited (frames, channels) samples between the frames, and 0 beyond them."""
    return _interpolated(np.ascontiguousarray(samples.T), places, _TAPS).T


def _taps() -> Floats:
    """Return the (phases + 1, 2 * reach) weights of the samples around a place."""
    distances = np.arange(1 - REACH, REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distances / REACH) ** 2)) / np.i0(_KAISER_BETA)
    return (np.sinc(distances) * window).astype(np.float32)


_TAPS = _taps()


@kernel
def _interpolated(channels: Floats, places: NDArray[np.float64], taps: Floats) -> Floats:
    found = np.zeros((len(channels), len(places)), np.float32)
    for number, place in enumerate(places):
        whole = math.floor(place)
        first, weights = whole + 1 - REACH, taps[int((place - whole) * _PHASES + 0.5)]
        for channel in range(len(channels)):
            own, used = channels[channel, max(0, first) :], weights[max(0, -first) :]
            total = np.float32(0)
            for tap in range(min(len(own), len(used))):
                total += own[tap] * used[tap]
            found[channel, number] = total
    return found
