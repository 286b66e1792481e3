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

from rerank.config.scoring import VerificationConfig
from rerank.profiles.partials import BIN_HZ, BINS, PER_FRAME, VALUE_BITS, VALUES, Partials
from rerank.profiles.spectra import Floats, Spectra
from rerank.runtime.jit import kernel
from rerank.runtime.simd import Vector, aligned, aligned_zeros, broadcast, load, maximum, store
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S

CEILING, KNEE = 8.0, 3.0
# A drift and its opposite have the same cosines and sines. So this many of each are tried at once.
_N = 16
_PAIR, _ROW = 2 * _N, 4 * _N  # a ramp's cosines and sines, and those times both parts of y
_CONJUGATES, _VALUE_MASK = VALUES.conj().astype(np.complex64), len(VALUES) - 1
# One drift and the next part by this phase at a span's ends, at a typical partial's frequency.
_DRIFT_STEP_CYCLES, _TYPICAL_HZ = 0.25, 1500


def drifts_of(span: range, max_drift: float) -> NDArray[np.float64]:
    """Return the relative drifts of the clock that a span of half hops tells apart."""
    reach = _reach(span, max_drift)
    return np.arange(-reach, reach + 1.0) * _step(span)


def z_scores(
    whitened: Spectra, partials: Partials, lags: NDArray[np.int64], span: range, max_drift: float
) -> Floats:
    """Return (lags, drifts) z-scores for these half hops of a query, at `drifts_of` the span."""
    reach = _reach(span, max_drift)
    ramps = _ramp_table(reach)
    return _z_scores(whitened, partials, lags, span.start, span.stop, _step(span), reach, ramps)


def nats(z_scores: Floats, drifts: int, config: VerificationConfig) -> Floats:
    """Return the nats of the best z-scores among so many drifts."""
    chance = np.float32(math.log(drifts) + config.coherence_chance_nats)
    return z_scores * np.float32(config.nats_per_z) - chance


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


def _reach(span: range, max_drift: float) -> int:
    return round(max_drift / _step(span))


@functools.lru_cache(maxsize=64)
def _ramp_table(reach: int) -> Floats:
    """Return (batches, phases, 2, _N) cosines and sines of 0 steps of drift, of 1, and so on.

    A row is chosen by the phase that one step amounts to.
    """
    batches, phases = reach // _N + 1, 1 << (8 * (2 * reach + 1) - 1).bit_length()
    steps = np.arange(batches * _N).reshape(batches, 1, _N)
    angles = 2 * np.pi * np.arange(phases)[:, None] / phases * steps
    return aligned(np.stack([np.cos(angles), np.sin(angles)], axis=2), np.float32)


@kernel
def _z_scores(
    whitened: Spectra,
    partials: Partials,
    lags: NDArray[np.int64],
    start: int,
    stop: int,
    step: float,
    reach: int,
    ramps: Floats,
) -> Floats:
    sums, moments = aligned_zeros(BINS * _ROW), np.zeros((2, BINS), np.float32)
    found, scores = np.empty((len(lags), 2 * reach + 1), np.float32), np.empty(_PAIR, np.float32)
    for number, lag in enumerate(lags):
        for batch in range(len(ramps)):
            _sum_frames(whitened, partials, lag, start, stop, step, ramps[batch], sums, moments)
            _sum_bins(sums, moments, scores)
            for steps in range(batch * _N, min(batch * _N + _N, reach + 1)):
                found[number, reach + steps] = scores[steps % _N]
                found[number, reach - steps] = scores[steps % _N + _N]
    return found


@kernel
def _sum_frames(
    whitened: Spectra,
    partials: Partials,
    lag: int,
    start: int,
    stop: int,
    step: float,
    ramps: Floats,
    sums: Floats,
    moments: Floats,
) -> None:
    """Add to each bin's `sums` the real and the imaginary part of y, each times the ramps.

    Its `moments` get |y|^2 and |y|^4.
    """
    first, phases, middle = max(start, -lag), len(ramps), (start + stop) / 2
    for half_hop in range(first + (first + lag) % 2, min(stop, 2 * len(partials) - lag), 2):
        row, frame = np.uint64(half_hop), np.uint64((half_hop + lag) // 2)
        phase_per_hz = np.float32((half_hop - middle) * HALF_HOP_S * step * phases)
        for number in range(PER_FRAME):
            partial = partials[frame, number]
            at = np.uint64(partial >> VALUE_BITS)
            heard, stored = whitened[row, at], _CONJUGATES[np.uint64(partial & _VALUE_MASK)]
            # numba would call a function for the product of two complex numbers.
            real = heard.real * stored.real - heard.imag * stored.imag
            imaginary = heard.real * stored.imag + heard.imag * stored.real
            power = real * real + imaginary * imaginary
            moments[0, at] += power
            moments[1, at] += power * power
            phase = np.int64(phase_per_hz * BIN_HZ[at] + (phases + 0.5)) & phases - 1
            ramp, own = load(ramps, phase * _PAIR, _PAIR), np.int64(at) * _ROW
            store(sums, own, load(sums, own, _PAIR) + ramp * real)
            store(sums, own + _PAIR, load(sums, own + _PAIR, _PAIR) + ramp * imaginary)


@kernel
def _sum_bins(sums: Floats, moments: Floats, scores: Floats) -> None:
    """Write the z-scores of a batch of drifts and then of their opposites, and clear the sums."""
    knee, variance = KNEE * float(moments[0].mean()) + 1e-30, 1e-6
    ahead = behind = broadcast(np.float32(0), _N)
    for at in range(BINS):
        power, square, own = moments[0, at], moments[1, at], at * _ROW
        weight = np.float32(1 / (power + knee))
        variance += float(weight * (weight * max(0, power * power - square)))
        real_cos, real_sin = load(sums, own, _N), load(sums, own + _N, _N)
        imag_cos, imag_sin = load(sums, own + _PAIR, _N), load(sums, own + _PAIR + _N, _N)
        ahead += _excess(real_cos - imag_sin, imag_cos + real_sin, power) * weight
        behind += _excess(real_cos + imag_sin, imag_cos - real_sin, power) * weight
        store(sums, own, broadcast(np.float32(0), _ROW))
    moments[:] = 0
    store(scores, 0, ahead / math.sqrt(variance))
    store(scores, _N, behind / math.sqrt(variance))


@kernel
def _excess(real: Vector, imaginary: Vector, power: np.float32) -> Vector:
    """Return min(c, 8 d) - d for one bin."""
    return 0 - maximum(0 - (real * real + imaginary * imaginary), -CEILING * power) - power
