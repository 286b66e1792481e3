"""Coherence: whether a query's partials keep step with a reference's, at a given lag.

In one bin, let y be the query's STFT times the reference's conjugate. Whatever a room did to that
frequency, y has the same phase each time that a note sounds there. So c = |sum y|^2 outgrows
d = sum |y|^2, which is its mean by chance. Over all bins,

    z = sum w (min(c, 8 d) - d) / sqrt(sum w^2 (d^2 - sum |y|^4)),   w = 1 / (d + 3 mean d).

The weights and the ceiling keep a few loud notes from making up the whole. This hears tonal music
where `phase_correlation` cannot. It has no impulse response, and so gives no exact offset.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.partials import BIN_HZ, BINS, VALUE_BITS, VALUES, Partials
from rerank.profiles.spectra import Floats, Spectra
from rerank.runtime.jit import kernel
from rerank.runtime.simd import aligned, broadcast, load, maximum, store
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S

CEILING, KNEE = 8.0, 3.0
_N = 8  # drifts at once
_CONJUGATES = VALUES.conj().astype(np.complex64)
# One drift and the next part by this phase at a span's ends, at a typical partial's frequency.
_DRIFT_STEP_CYCLES, _TYPICAL_HZ = 0.25, 1500


def drifts_of(span: range, max_drift: float) -> NDArray[np.float64]:
    """Return the relative drifts of the clock that a span of half hops tells apart."""
    step = _step(span)
    reach = round(max_drift / step)
    return np.arange(-reach, reach + 1.0) * step


def z_scores(
    whitened: Spectra, partials: Partials, lags: NDArray[np.int64], span: range, max_drift: float
) -> Floats:
    """Return (lags, drifts) z-scores for these half hops of a query, at `drifts_of` the span."""
    count = len(drifts_of(span, max_drift))
    ramps = _ramp_table(count)
    return _z_scores(whitened, partials, lags, span.start, span.stop, _step(span), ramps)[:, :count]


def block_scores(
    whitened: Spectra, partials: Partials, lag: int, span: range, drift: float
) -> NDArray[np.float64]:
    """Return what each block of the query adds to the sum in a span's z-score."""
    half_hops = np.array([at for at in span if (at + lag) % 2 == 0], np.int64)
    half_hops = half_hops[(half_hops + lag >= 0) & (half_hops + lag < 2 * len(partials))]
    stored, half_hops = partials[(half_hops + lag) // 2], half_hops[:, None]
    bins = stored >> VALUE_BITS
    ramps = np.exp(2j * np.pi * drift * half_hops * HALF_HOP_S * BIN_HZ[bins])
    products = whitened[half_hops, bins] * _CONJUGATES[stored % len(VALUES)] * ramps
    sums, powers = np.zeros(BINS, complex), np.zeros(BINS)
    np.add.at(sums, bins, products)
    np.add.at(powers, bins, np.square(np.abs(products)))
    weights = 1 / (powers + KNEE * powers.mean() + 1e-30)
    agreement = (products * (sums[bins] - products).conj()).real * weights[bins]
    blocks = -(-len(whitened) // BLOCK_STRIDE)
    by_block = np.bincount(half_hops[:, 0] // BLOCK_STRIDE, agreement.sum(axis=1), blocks)
    return by_block.astype(float)


def _step(span: range) -> float:
    return _DRIFT_STEP_CYCLES / (len(span) * HALF_HOP_S / 2 * _TYPICAL_HZ)


@functools.lru_cache(maxsize=64)
def _ramp_table(drifts: int) -> Floats:
    """Return (phases, batches of drifts, 2, 8) factors, by the phase that one step amounts to."""
    batches = -(-drifts // _N)
    phases = 1 << (8 * drifts - 1).bit_length()
    cycles = np.arange(phases)[:, None] / phases * (np.arange(batches * _N) - drifts // 2)
    ramps = np.exp(2j * np.pi * cycles).reshape(phases, batches, _N)
    return aligned(np.stack([ramps.real, ramps.imag], axis=2), np.float32)


@kernel
def _z_scores(
    whitened: Spectra,
    partials: Partials,
    lags: NDArray[np.int64],
    start: int,
    stop: int,
    step: float,
    ramps: Floats,
) -> Floats:
    phases, batches = ramps.shape[:2]
    width = batches * 2 * _N
    sums, moments = np.zeros((BINS, width), np.float32), np.zeros((2, BINS), np.float32)
    found = np.zeros((len(lags), batches * _N), np.float32)
    for number, lag in enumerate(lags):
        first = max(start, -lag)
        for half_hop in range(first + (first + lag) % 2, min(stop, 2 * len(partials) - lag), 2):
            heard, time_s = whitened[half_hop], (half_hop - (start + stop) / 2) * HALF_HOP_S
            phase_per_hz = np.float32(time_s * step * phases)
            for partial in partials[(half_hop + lag) // 2]:
                at = np.uint64(partial >> VALUE_BITS)
                y = heard[at] * _CONJUGATES[np.uint64(partial & (1 << VALUE_BITS) - 1)]
                power = y.real * y.real + y.imag * y.imag
                moments[0, at] += power
                moments[1, at] += power * power
                phase = np.int64(phase_per_hz * BIN_HZ[at] + (phases + 0.5)) & phases - 1
                for batch in range(0, width, 2 * _N):
                    ramp, own = phase * width + batch, np.int64(at) * width + batch
                    cos, sin = load(ramps, ramp, _N), load(ramps, ramp + _N, _N)
                    store(sums, own, load(sums, own, _N) + cos * y.real - sin * y.imag)
                    store(sums, own + _N, load(sums, own + _N, _N) + sin * y.real + cos * y.imag)
        _sum_bins(sums, moments, found[number])
    return found


@kernel
def _sum_bins(sums: Floats, moments: Floats, scores: Floats) -> None:
    """Write each drift's z-score, and clear the sums for the next lag."""
    knee, variance = KNEE * float(moments[0].mean()), 1e-6
    zero = broadcast(np.float32(0), _N)
    for at in range(BINS):
        power, square = moments[0, at], moments[1, at]
        if power == 0:
            continue
        weight = np.float32(1 / (power + knee))
        variance += float(weight * weight * max(0, power * power - square))
        for lane in range(0, len(scores), _N):
            own = 2 * (at * len(scores) + lane)
            x, y = load(sums, own, _N), load(sums, own + _N, _N)
            capped = 0 - maximum(0 - (x * x + y * y), -CEILING * power)
            store(scores, lane, load(scores, lane, _N) + (capped - power) * weight)
            store(sums, own, zero)
            store(sums, own + _N, zero)
        moments[0, at] = moments[1, at] = 0
    scores /= math.sqrt(variance)
