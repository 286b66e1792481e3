"""Whether the query holds a reference's very waveform, at a given lag.

Summed over time, the query's spectrum times the reference's phases is the response of whatever lay
between them. For the right lag its impulse response is a burst: the direct sound and the room's
first echoes. For any other it is flat noise, however alike the music is. The *strength* of a lag is
the log-likelihood ratio of a burst, in nats. Chance gives one lag about 1 and rarely more than 6.

A lag is the reference's time less the query's, in half frames. The burst places it to a sample.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.sketch import BIN_HZ, BINS
from rerank.profiles.spectra import HOP, RATE_HZ, Floats
from rerank.runtime.arrays import median
from rerank.scoring.bursts import (
    DRIFTS_AT_ONCE,
    ECHO_POWER,
    SIGNS,
    TAPS,
    best_bursts,
    by_bytes,
    cross,
)
from rerank.scoring.similarity import CELL_STEPS, STEP_S

# Two clocks may differ by this much. Within a block that hardly matters. Over a span of blocks each
# drift is tried, and longer audio is judged span by span.
_MOST_DRIFT, _USUAL_DRIFT = 1.3e-4, 0.7e-4
_BLOCK_STEPS, SPAN_STEPS = 24, 288  # 1.1 s and 13 s
_DRIFT_TURNS = 0.25  # from one drift to the next, at a span's ends

# What chance adds to the strength of each further span or piece.
CHANCE = 3.5
HEARD = 9.0  # a lag this strong is surely right
_OVERLAP_SAMPLES = 560  # two Hann windows this far apart share 1/e of the power that they could


@dataclass(frozen=True)
class Echoes:
    """For each of some lags: its strength, its exact offset, and how much of the query it is.

    Strength levels off once a lag is beyond doubt. `energies` do not, and so tell repeats apart.
    """

    strengths: Floats
    offsets_s: NDArray[np.float64]
    energies: Floats


class Waveform:
    """A window's `sketch.query_spectra`. A sketch is that of `Profile.sketch`."""

    def __init__(self, white: Floats) -> None:
        self._white = by_bytes(white)
        self.steps = range(len(white))

    def echoes(self, signs: NDArray[np.uint8], lags: NDArray[np.int64], steps: range) -> Echoes:
        """Of these steps of the window. Each offset is that of the lag's strongest span."""
        spans = [self._bursts(signs, lags, span, _MOST_DRIFT) for span in _spans(steps)]
        strengths, taps, energies, _ = np.stack(spans, axis=1)
        best = strengths.argmax(axis=0), np.arange(len(lags))
        others = np.maximum(strengths - CHANCE, 0)
        others[best] = 0
        delays = (HOP // 2 - taps[best] * (HOP / TAPS)) % HOP - HOP // 2
        shared = np.exp(-np.square(np.minimum(np.abs(delays), HOP // 4) / _OVERLAP_SAMPLES))
        offsets_s = lags * STEP_S + delays / RATE_HZ
        return Echoes(
            strengths[best] + others.sum(axis=0), offsets_s, energies.sum(axis=0) / shared
        )

    def rough_strengths(self, signs: NDArray[np.uint8], lags: NDArray[np.int64]) -> Floats:
        """Of one span, among the usual drifts alone: for sifting thousands of lags."""
        return self._bursts(signs, lags, self.steps, _USUAL_DRIFT)[0]

    def shares(self, signs: NDArray[np.uint8], lag: int, cells: int) -> NDArray[np.float64]:
        """How much of a strong lag's burst comes from each cell."""
        parts = []
        for span in _spans(self.steps):
            taps, burst = self._taps(signs, lag, span, CELL_STEPS)
            parts.append((taps[:, burst] @ taps[:, burst].sum(axis=0).conj()).real)
        found = np.concatenate([*parts, np.zeros(cells)])[:cells]
        return found / max(float(np.maximum(found, 0).sum()), 1e-20)

    def scores(self, signs: NDArray[np.uint8], first: int) -> Floats | None:
        """How surely each frame from `first` on is heard, in standard deviations of chance.

        The window starts at about that frame. None if the frames are not heard together.
        """
        lags = 2 * first + np.arange(-1, 2)
        echoes = self.echoes(signs, lags, self.steps)
        if echoes.strengths.max() < HEARD:
            return None
        taps, burst = self._taps(signs, int(lags[echoes.energies.argmax()]), self.steps, 2)
        others = taps[:, burst].sum(axis=0) - taps[:, burst]  # no frame vouches for itself
        noise = np.sqrt(np.square(np.abs(taps)).mean(axis=1) / 2) * np.linalg.norm(others, axis=1)
        agreement = (taps[:, burst] * others.conj()).real.sum(axis=1) / (noise + 1e-20)
        return agreement.astype(np.float32, copy=False)

    def _taps(
        self, signs: NDArray[np.uint8], lag: int, span: range, block_steps: int
    ) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
        """Each block's impulse response at the best drift, and the taps that stand out in all."""
        best = int(self._bursts(signs, np.array([lag]), span, _MOST_DRIFT)[3, 0])
        drift = _drifts(len(_edges(span, _BLOCK_STEPS)) - 1, _MOST_DRIFT)[best]
        edges = _edges(span, block_steps)
        crossed = np.empty((len(edges) - 1, 2 * BINS), np.float32)
        cross(self._white, signs, lag, edges, crossed)
        times_s = np.arange(len(crossed))[:, None] * block_steps * STEP_S
        turned = (crossed[:, :BINS] + 1j * crossed[:, BINS:]) * _turns(drift, times_s)
        taps = np.fft.ifft(turned, axis=1)
        power = np.square(np.abs(taps.sum(axis=0)))
        return taps, power > ECHO_POWER * median(power) / math.log(2)

    def _bursts(
        self, signs: NDArray[np.uint8], lags: NDArray[np.int64], span: range, most_drift: float
    ) -> Floats:
        edges = _edges(span, _BLOCK_STEPS)
        return best_bursts(
            self._white, signs, lags, edges, *_block_turns(len(edges) - 1, most_drift)
        )


def common_strength(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> float:
    """Of one passage of a sketch in another, to within a frame either way."""
    white = np.zeros((2 * len(first), 2 * BINS), np.float32)
    white[::2] = SIGNS[first].reshape(len(first), -1)
    waveform = Waveform(white)
    return float(waveform.echoes(second, np.array([-2, 0, 2]), waveform.steps).strengths.max())


def _spans(steps: range) -> list[range]:
    blocks = -(-len(steps) // _BLOCK_STEPS)
    size = -(-blocks // -(-len(steps) // SPAN_STEPS)) * _BLOCK_STEPS
    return [steps[first : first + size] for first in range(0, len(steps), size)]


def _edges(span: range, block_steps: int) -> NDArray[np.int64]:
    return np.array([*span[::block_steps], span.stop])


def _drifts(blocks: int, most: float) -> NDArray[np.float64]:
    step = _DRIFT_TURNS / (blocks * _BLOCK_STEPS * STEP_S / 2 * BIN_HZ.mean())
    reach = round(most / step) if blocks > 1 else 0
    return np.arange(-reach, reach + 1) * step


def _turns(drifts: NDArray[np.float64], times_s: NDArray[np.floating]) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * drifts * times_s * BIN_HZ)


@functools.cache
def _block_turns(blocks: int, most_drift: float) -> tuple[Floats, int]:
    """What `best_bursts` takes for that many blocks: its turns, and the number of drifts."""
    drifts = _drifts(blocks, most_drift)
    eights = np.resize(drifts, (-(-len(drifts) // DRIFTS_AT_ONCE), DRIFTS_AT_ONCE, 1))
    turns = _turns(eights, np.array(_BLOCK_STEPS * STEP_S)).swapaxes(1, 2)
    return np.stack([turns.real, turns.imag], axis=2).astype(np.float32, "C"), len(drifts)
