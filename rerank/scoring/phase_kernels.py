"""The arithmetic of `phase_correlation`: from stored phases and a lag to a log-likelihood ratio.

A search tries thousands of lags, each at several drifts of the clock. So eight drifts go through
every step side by side, the Fourier transform included, without leaving the processor's cache.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.phases import BINS, BYTES_PER_FRAME
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import Vector, aligned, broadcast, load, maximum, sqrt, store

TAPS = 2 * BINS  # over one frame, which is all that the spacing of the stored bins tells apart
CLUSTER_TAPS, GROUP_TAPS = 128, 8  # a cluster of echoes is 23 ms long, and starts with a group
# In such a cluster, one tap in ten has four times the power of the noise.
ECHO_SHARE, ECHO_POWER = 0.1, 4.0
DRIFTS_AT_ONCE = 8

SIGNS = 1 - 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32)

_N = DRIFTS_AT_ONCE
_PAIR = 2 * _N  # a complex vector: its real parts, then its imaginary ones
_TWIDDLES = np.exp(2j * np.pi * np.arange(TAPS) / TAPS).astype(np.complex64)
_REVERSED = np.array([int(f"{at:08b}"[::-1], 2) for at in range(BINS)])
_GROUPS = TAPS // GROUP_TAPS
_NO_ECHO, _ECHO_ODDS = np.log(1 - ECHO_SHARE), np.log(ECHO_SHARE / ECHO_POWER / (1 - ECHO_SHARE))
# log(1 + exp(-x)) is within 0.002 of t ** 4 * polynomial(t), where t = max(0, 1 - x / reach).
_REACH, _POLYNOMIAL = 7.5, (1.5878, -5.0623, 6.4074, -2.239)


def interleaved(whitened: Floats) -> Floats:
    """Lay out (half hops, 2 * BINS) spectra for `cross_spectra`: even and odd apart, in 8s."""
    even = np.pad(whitened, ((0, len(whitened) % 2), (0, 0)))
    return aligned(even.reshape(-1, 2, 2, BINS // 8, 8).transpose(1, 3, 0, 2, 4), np.float32)


@kernel
def cross_spectra(
    whitened: Floats, phases: NDArray[np.uint8], lag: int, edges: NDArray[np.int64], crossed: Floats
) -> None:
    """Write to each row of `crossed` the spectra times the conjugate phases, between two edges."""
    half, odd = BYTES_PER_FRAME // 2, lag & 1
    for byte in range(half):
        spectra = whitened[odd, byte]
        for piece in range(len(crossed)):
            first, stop = max(edges[piece], -lag), min(edges[piece + 1], 2 * len(phases) - lag)
            a = b = c = d = broadcast(np.float32(0), 8)
            for pair in range((first + 1 - odd) >> 1, (stop + 1 - odd) >> 1):
                frame = np.uint64(pair + (lag + odd >> 1))
                real = load(SIGNS, 8 * phases[frame, byte], 8)
                imaginary = load(SIGNS, 8 * phases[frame, half + byte], 8)
                x, y = load(spectra, 16 * pair, 8), load(spectra, 16 * pair + 8, 8)
                a, b, c, d = a + x * real, b + y * imaginary, c + y * real, d + x * imaginary
            store(crossed, piece * 2 * BINS + 8 * byte, a + b)
            store(crossed, piece * 2 * BINS + BINS + 8 * byte, c - d)


@kernel
def best_responses(
    whitened: Floats,
    phases: NDArray[np.uint8],
    lags: NDArray[np.int64],
    edges: NDArray[np.int64],
    ramps: Floats,
    drifts: int,
) -> Floats:
    """Return (4, lags): each lag's nats, highest tap, energy, and number of the best drift.

    `ramps` are (batches of drifts, BINS, 2, 8) factors that undo a drift from piece to piece.
    The energy is the highest of any drift: once the nats level off, a smeared peak may have more.
    """
    crossed = np.empty((len(edges) - 1, 2 * BINS), np.float32)
    response, work = np.empty((2, BINS * _PAIR), np.float32)
    powers, sums = np.empty((TAPS, _N), np.float32), np.empty((_GROUPS, _N), np.float32)
    energies, nats = np.empty((2, _N), np.float32)
    found = np.empty((4, len(lags)), np.float32)
    for number in range(len(lags)):
        cross_spectra(whitened, phases, lags[number], edges, crossed)
        found[0, number], found[2, number] = -np.inf, 0
        for batch in range(len(ramps)):
            _sum_pieces(crossed, ramps[batch], response, energies)
            _tap_powers(response, work, powers)
            _cluster_nats(powers, sums, nats)
            lane = nats[: drifts - batch * _N].argmax()
            found[2, number] = max(found[2, number], energies[: drifts - batch * _N].max())
            if nats[lane] > found[0, number]:
                found[0, number], found[1, number] = nats[lane], powers[:, lane].argmax()
                found[3, number] = batch * _N + lane
    return found


@kernel
def _sum_pieces(crossed: Floats, ramps: Floats, response: Floats, energies: Floats) -> None:
    """Sum the pieces by Horner's rule, and scale to a mean power of 1 a tap.

    The strongest bins are compressed first, or a held note would make up the whole response.
    """
    zero = broadcast(np.float32(0), _N)
    response[:] = 0
    for piece in range(len(crossed) - 1, -1, -1):
        own = crossed[piece]
        for at in range(BINS):
            x, y = _times(*_pair(response, at), *_pair(ramps, at))
            _put(response, at, x + own[at], y + own[BINS + at])
    energy, kept = zero, zero + 1e-9
    for at in range(BINS):
        x, y = _pair(response, at)
        energy += x * x + y * y
    store(energies, 0, energy)
    ceiling = energy * (2 / BINS) + 1e-30
    for at in range(BINS):
        x, y = _pair(response, at)
        gain = 1 / sqrt(ceiling + x * x + y * y)
        x, y = x * gain, y * gain
        kept += x * x + y * y
        _put(response, at, x, y)
    unit = 1 / sqrt(kept)
    for at in range(2 * BINS):
        store(response, at * _N, load(response, at * _N, _N) * unit)


@kernel
def _tap_powers(response: Floats, work: Floats, powers: Floats) -> None:
    """Write the power of a radix-4 inverse FFT at twice the length: even taps, then odd ones."""
    for odd in range(2):
        for at in range(BINS):
            _put(work, at, *_rotated(*_pair(response, at), at * odd))
        for size in (BINS // 4, BINS // 16, BINS // 64, BINS // 256):  # decimation in frequency
            for within in range(size):
                twiddle = within * (TAPS // 4 // size)
                for at in range(within, BINS, 4 * size):
                    ax, ay = _pair(work, at)
                    bx, by = _pair(work, at + size)
                    cx, cy = _pair(work, at + 2 * size)
                    dx, dy = _pair(work, at + 3 * size)
                    ax, ay, cx, cy = ax + cx, ay + cy, ax - cx, ay - cy
                    bx, by, dx, dy = bx + dx, by + dy, dy - by, bx - dx
                    _put(work, at, ax + bx, ay + by)
                    _put(work, at + size, *_rotated(ax - bx, ay - by, 2 * twiddle))
                    _put(work, at + 2 * size, *_rotated(cx + dx, cy + dy, twiddle))
                    _put(work, at + 3 * size, *_rotated(cx - dx, cy - dy, 3 * twiddle))
        for at in range(BINS):
            x, y = _pair(work, at)
            store(powers, (2 * _REVERSED[at] + odd) * _N, x * x + y * y)


@kernel
def _cluster_nats(powers: Floats, sums: Floats, nats: Floats) -> None:
    """Write the log-likelihood ratio of the likeliest cluster. Two taps are one free sample."""
    zero, width = broadcast(np.float32(0), _N), CLUSTER_TAPS // GROUP_TAPS
    for group in range(_GROUPS):
        total = zero
        for tap in range(group * GROUP_TAPS, (group + 1) * GROUP_TAPS):
            total += _softplus(load(powers, tap * _N, _N) * (1 - 1 / ECHO_POWER) + _ECHO_ODDS)
        store(sums, group * _N, total + GROUP_TAPS * _NO_ECHO)
    total = zero
    for group in range(width):
        total += load(sums, group * _N, _N)
    best = total
    for group in range(_GROUPS):
        total += load(sums, (group + width) % _GROUPS * _N, _N) - load(sums, group * _N, _N)
        best = maximum(best, total)
    store(nats, 0, best * 0.5)


@kernel
def _softplus(x: Vector) -> Vector:
    t = maximum(1 - maximum(x, 0 - x) * (1 / _REACH), 0)
    rest = _POLYNOMIAL[0] + t * (_POLYNOMIAL[1] + t * (_POLYNOMIAL[2] + t * _POLYNOMIAL[3]))
    return maximum(x, 0) + (t * t) * (t * t) * rest


@kernel
def _pair(vectors: Floats, at: int) -> tuple[Vector, Vector]:
    return load(vectors, at * _PAIR, _N), load(vectors, at * _PAIR + _N, _N)


@kernel
def _put(vectors: Floats, at: int, x: Vector, y: Vector) -> None:
    store(vectors, at * _PAIR, x)
    store(vectors, at * _PAIR + _N, y)


@kernel
def _times(x: Vector, y: Vector, real: Vector, imaginary: Vector) -> tuple[Vector, Vector]:
    return x * real - y * imaginary, x * imaginary + y * real


@kernel
def _rotated(x: Vector, y: Vector, steps: int) -> tuple[Vector, Vector]:
    twiddle = _TWIDDLES[np.uint64(steps)]
    return _times(x, y, broadcast(twiddle.real, _N), broadcast(twiddle.imag, _N))
