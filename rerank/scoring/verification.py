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
from rerank.runtime.jit import kernel
from rerank.scoring.similarity import CELL_STEPS, STEP_S

# Two clocks may differ by this much. Within a block that hardly matters. Over a span of blocks each
# drift is tried, and longer audio is judged span by span.
_MOST_DRIFT, _USUAL_DRIFT = 1.3e-4, 0.7e-4
_BLOCK_STEPS, SPAN_STEPS = 24, 288  # 1.1 s and 13 s
_DRIFT_TURNS = 0.25  # from one drift to the next, at a span's ends

_TAPS = 2 * BINS  # over one frame, which is all that the sketch's spacing tells apart
_BURST_TAPS = 128  # 23 ms
# In a burst, one tap in ten has four times the power of the noise.
_ECHO_SHARE, _ECHO_POWER = 0.1, 4.0
_POWER_STEPS, _TABLED_POWER = 16, 16
# What chance adds to the strength of each further span or piece.
CHANCE = 3.5
HEARD = 9.0  # a lag this strong is surely right
_OVERLAP_SAMPLES = 560  # two Hann windows this far apart share 1/e of the power that they could

_SIGNS = 1 - 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32)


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
        self._white = np.ascontiguousarray(white)
        self.steps = range(len(white))

    def echoes(self, signs: NDArray[np.uint8], lags: NDArray[np.int64], steps: range) -> Echoes:
        """Of these steps of the window. Each offset is that of the lag's strongest span."""
        spans = [_bursts(self.crossed(signs, lags, span), _MOST_DRIFT) for span in _spans(steps)]
        strengths, taps, energies, _ = np.stack(spans, axis=1)
        best = strengths.argmax(axis=0), np.arange(len(lags))
        others = np.maximum(strengths - CHANCE, 0)
        others[best] = 0
        delays = (HOP // 2 - taps[best] * (HOP / _TAPS)) % HOP - HOP // 2
        shared = np.exp(-np.square(np.minimum(np.abs(delays), HOP // 4) / _OVERLAP_SAMPLES))
        offsets_s = lags * STEP_S + delays / RATE_HZ
        return Echoes(
            strengths[best] + others.sum(axis=0), offsets_s, energies.sum(axis=0) / shared
        )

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
        return (taps[:, burst] * others.conj()).real.sum(axis=1) / (noise + 1e-20)

    def _taps(
        self, signs: NDArray[np.uint8], lag: int, span: range, block_steps: int
    ) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
        """Each block's impulse response at the best drift, and the taps that stand out in all."""
        lags = np.array([lag])
        blocks = self.crossed(signs, lags, span)
        drift = _drifts(blocks.shape[1], _MOST_DRIFT)[int(_bursts(blocks, _MOST_DRIFT)[3, 0])]
        [crossed] = self.crossed(signs, lags, span, block_steps)
        times_s = np.arange(len(crossed))[:, None] * block_steps * STEP_S
        turned = (crossed[:, :BINS] + 1j * crossed[:, BINS:]) * _turns(drift, times_s)
        taps = np.fft.ifft(turned, axis=1)
        power = np.square(np.abs(taps.sum(axis=0)))
        return taps, power > _ECHO_POWER * np.median(power) / math.log(2)

    def crossed(
        self,
        signs: NDArray[np.uint8],
        lags: NDArray[np.int64],
        steps: range,
        block_steps: int = _BLOCK_STEPS,
    ) -> Floats:
        """(lags, blocks, 2 * BINS) cross-spectra: real parts, then imaginary ones."""
        blocks = -(-len(steps) // block_steps)
        crossed = np.zeros((len(lags), blocks, 2 * BINS), np.float32)
        white = self._white[steps.start : steps.stop]
        _cross(white, signs, lags + steps.start, block_steps, _SIGNS, crossed)
        return crossed


def common_strength(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> float:
    """Of one passage of a sketch in another, to within a frame either way."""
    white = np.zeros((2 * len(first), 2 * BINS), np.float32)
    white[::2] = _SIGNS[first].reshape(len(first), -1)
    waveform = Waveform(white)
    return float(waveform.echoes(second, np.array([-2, 0, 2]), waveform.steps).strengths.max())


def rough_strengths(crossed: Floats) -> Floats:
    """Of one span, among the usual drifts alone: for sifting thousands of lags."""
    return _bursts(crossed, _USUAL_DRIFT)[0]


def _spans(steps: range) -> list[range]:
    blocks = -(-len(steps) // _BLOCK_STEPS)
    size = -(-blocks // -(-len(steps) // SPAN_STEPS)) * _BLOCK_STEPS
    return [steps[first : first + size] for first in range(0, len(steps), size)]


def _bursts(crossed: Floats, most_drift: float) -> Floats:
    """Rows of each lag's strength, loudest tap, energy, and number of the best drift."""
    turns = _block_turns(crossed.shape[1], most_drift)
    responses = np.zeros((len(crossed), len(turns), _TAPS), np.complex64)
    energies = np.empty(responses.shape[:2], np.float32)
    _sum_blocks(crossed, turns, responses.view(np.float32), energies)
    taps = np.fft.ifft(responses, norm="ortho")
    found = np.empty((4, len(crossed)), np.float32)
    _best_bursts(taps.view(np.float32), energies, _log_ratios(), found)
    return found


def _drifts(blocks: int, most: float) -> NDArray[np.float64]:
    step = _DRIFT_TURNS / (blocks * _BLOCK_STEPS * STEP_S / 2 * BIN_HZ.mean())
    reach = round(most / step) if blocks > 1 else 0
    return np.arange(-reach, reach + 1) * step


def _turns(drifts: NDArray[np.float64], times_s: NDArray[np.floating]) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * drifts * times_s * BIN_HZ)


@functools.cache
def _block_turns(blocks: int, most_drift: float) -> Floats:
    """(drifts, blocks, 2 * BINS) factors that undo each drift."""
    times_s = np.arange(blocks)[:, None] * _BLOCK_STEPS * STEP_S
    turns = _turns(_drifts(blocks, most_drift)[:, None, None], times_s)
    return np.concatenate([turns.real, turns.imag], axis=2).astype(np.float32)


@functools.cache
def _log_ratios() -> Floats:
    """What a tap says for a burst, by its power. Two neighbours are one sample of it."""
    power = (np.arange(_TABLED_POWER * _POWER_STEPS + 1) + 0.5) / _POWER_STEPS
    echo = _ECHO_SHARE / _ECHO_POWER * np.exp(power * (1 - 1 / _ECHO_POWER))
    return (np.log(1 - _ECHO_SHARE + echo) / 2).astype(np.float32)


@kernel
def _cross(
    white: Floats,
    signs: NDArray[np.uint8],
    lags: NDArray[np.int64],
    block_steps: int,
    table: Floats,
    crossed: Floats,
) -> None:
    stored = np.empty(2 * BINS, np.float32)
    wide, wide_table = stored.view(np.uint64), table.view(np.uint64)
    for number, lag in enumerate(lags):
        for step in range(max(lag & 1, -lag), min(len(white), 2 * len(signs) - lag), 2):
            row = signs[(step + lag) // 2]
            for byte in range(2 * BINS // 8):
                for pair in range(4):
                    wide[4 * byte + pair] = wide_table[row[byte], pair]
            heard, total = white[step], crossed[number, step // block_steps]
            for at in range(BINS):
                total[at] += heard[at] * stored[at] + heard[BINS + at] * stored[BINS + at]
            for at in range(BINS):
                total[BINS + at] += heard[BINS + at] * stored[at] - heard[at] * stored[BINS + at]


@kernel
def _sum_blocks(crossed: Floats, turns: Floats, responses: Floats, energies: Floats) -> None:
    """Each drift's response, with a mean power of 1 a tap. Held notes' bins are cut down."""
    real, imaginary = np.empty(BINS, np.float32), np.empty(BINS, np.float32)
    power = np.empty(BINS, np.float32)
    for lag in range(len(crossed)):
        for drift in range(len(turns)):
            real[:], imaginary[:] = 0, 0
            for block in range(crossed.shape[1]):
                x, turn = crossed[lag, block], turns[drift, block]
                for at in range(BINS):
                    real[at] += x[at] * turn[at] - x[BINS + at] * turn[BINS + at]
                for at in range(BINS):
                    imaginary[at] += x[at] * turn[BINS + at] + x[BINS + at] * turn[at]
            for at in range(BINS):
                power[at] = real[at] * real[at] + imaginary[at] * imaginary[at]
            energies[lag, drift] = _total(power)
            ceiling = np.float32(2 * energies[lag, drift] / BINS + 1e-30)
            for at in range(BINS):
                gain = np.float32(1) / np.sqrt(ceiling + power[at])
                real[at] *= gain
                imaginary[at] *= gain
                power[at] *= gain * gain
            unit, response = (
                np.float32(np.sqrt(_TAPS / (_total(power) + 1e-9))),
                responses[lag, drift],
            )
            for at in range(BINS):
                response[2 * at], response[2 * at + 1] = real[at] * unit, imaginary[at] * unit


@kernel
def _total(values: Floats) -> float:
    a = b = c = d = np.float32(0)  # four sums at once, since the compiler may not reorder one
    for at in range(0, len(values), 4):
        a, b, c, d = a + values[at], b + values[at + 1], c + values[at + 2], d + values[at + 3]
    return float(a + b + c + d)


@kernel
def _best_bursts(taps: Floats, energies: Floats, log_ratios: Floats, found: Floats) -> None:
    power, sums = np.empty(_TAPS, np.float32), np.empty(_TAPS // 8, np.float32)
    slope, width = np.float32((1 - 1 / _ECHO_POWER) / 2), _BURST_TAPS // 8
    for lag in range(len(taps)):
        found[0, lag] = -np.inf
        for drift in range(taps.shape[1]):
            own = taps[lag, drift]
            for at in range(_TAPS):
                power[at] = own[2 * at] * own[2 * at] + own[2 * at + 1] * own[2 * at + 1]
            for group in range(len(sums)):
                total = np.float32(0)
                for at in range(8 * group, 8 * group + 8):
                    tabled = min(power[at], np.float32(_TABLED_POWER))
                    total += log_ratios[np.uint32(tabled * _POWER_STEPS)]
                    total += slope * (power[at] - tabled)
                sums[group] = total
            best = total = sums[:width].sum()
            for group in range(len(sums)):
                total += sums[(group + width) % len(sums)] - sums[group]
                best = max(best, total)
            if best > found[0, lag]:
                found[0, lag], found[1, lag] = best, power.argmax()
                found[2, lag], found[3, lag] = energies[lag, drift], drift
