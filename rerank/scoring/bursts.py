"""The arithmetic of verification: from a sketch and a lag to the strength of a burst.

A search tries thousands of lags, each at several drifts of the clock. So eight drifts go through
every step side by side, the Fourier transform included, without leaving the processor's cache.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.sketch import BINS, BYTES_PER_FRAME
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.lanes import Lanes, aligned, greater, load, root, spread, store

TAPS = 2 * BINS  # over one frame, which is all that the sketch's spacing tells apart
BURST_TAPS, GROUP_TAPS = 128, 8  # a burst is 23 ms long, and starts with a group
# In a burst, one tap in ten has four times the power of the noise.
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


def by_bytes(white: Floats) -> Floats:
    """(steps, 2 * BINS) spectra as `cross` reads them: even and odd steps apart, 8 bins a row."""
    even = np.pad(white, ((0, len(white) % 2), (0, 0)))
    return aligned(even.reshape(-1, 2, 2, BINS // 8, 8).transpose(1, 3, 0, 2, 4), np.float32)


@kernel
def cross(
    white: Floats, signs: NDArray[np.uint8], lag: int, edges: NDArray[np.int64], crossed: Floats
) -> None:
    """For the steps between each two edges, sum the spectra times the sketch's conjugate phases."""
    half, odd = BYTES_PER_FRAME // 2, lag & 1
    for byte in range(half):
        heard = white[odd, byte]
        for block in range(len(crossed)):
            first, stop = max(edges[block], -lag), min(edges[block + 1], 2 * len(signs) - lag)
            a = b = c = d = spread(np.float32(0), 8)
            for pair in range((first + 1 - odd) >> 1, (stop + 1 - odd) >> 1):
                frame = np.uint64(pair + (lag + odd >> 1))
                real = load(SIGNS, 8 * signs[frame, byte], 8)
                imaginary = load(SIGNS, 8 * signs[frame, half + byte], 8)
                x, y = load(heard, 16 * pair, 8), load(heard, 16 * pair + 8, 8)
                a, b, c, d = a + x * real, b + y * imaginary, c + y * real, d + x * imaginary
            store(crossed, block * 2 * BINS + 8 * byte, a + b)
            store(crossed, block * 2 * BINS + BINS + 8 * byte, c - d)


@kernel
def best_bursts(
    white: Floats,
    signs: NDArray[np.uint8],
    lags: NDArray[np.int64],
    edges: NDArray[np.int64],
    turns: Floats,
    drifts: int,
) -> Floats:
    """Rows of each lag's strength, loudest tap, energy, and number of the best drift.

    `turns` are (eights of drifts, BINS, 2, 8) factors that undo a drift from block to block.
    """
    crossed = np.empty((len(edges) - 1, 2 * BINS), np.float32)
    response, work = np.empty((2, BINS * _PAIR), np.float32)
    powers, sums = np.empty((TAPS, _N), np.float32), np.empty((_GROUPS, _N), np.float32)
    energies, strengths = np.empty((2, _N), np.float32)
    found = np.empty((4, len(lags)), np.float32)
    for number in range(len(lags)):
        cross(white, signs, lags[number], edges, crossed)
        found[0, number] = -np.inf
        for eight in range(len(turns)):
            _sum_blocks(crossed, turns[eight], response, energies)
            _tap_powers(response, work, powers)
            _burst_strengths(powers, sums, strengths)
            lane = strengths[: drifts - eight * _N].argmax()
            if strengths[lane] > found[0, number]:
                found[0, number], found[1, number] = strengths[lane], powers[:, lane].argmax()
                found[2, number], found[3, number] = energies[lane], eight * _N + lane
    return found


@kernel
def _sum_blocks(crossed: Floats, turns: Floats, response: Floats, energies: Floats) -> None:
    """By Horner's rule, and then to a mean power of 1 a tap. Held notes' bins are cut down."""
    zero = spread(np.float32(0), _N)
    response[:] = 0
    for block in range(len(crossed) - 1, -1, -1):
        own = crossed[block]
        for at in range(BINS):
            x, y = _times(*_pair(response, at), *_pair(turns, at))
            _put(response, at, x + own[at], y + own[BINS + at])
    energy, kept = zero, zero + 1e-9
    for at in range(BINS):
        x, y = _pair(response, at)
        energy += x * x + y * y
    store(energies, 0, energy)
    ceiling = energy * (2 / BINS) + 1e-30
    for at in range(BINS):
        x, y = _pair(response, at)
        gain = 1 / root(ceiling + x * x + y * y)
        x, y = x * gain, y * gain
        kept += x * x + y * y
        _put(response, at, x, y)
    unit = 1 / root(kept)
    for at in range(2 * BINS):
        store(response, at * _N, load(response, at * _N, _N) * unit)


@kernel
def _tap_powers(response: Floats, work: Floats, powers: Floats) -> None:
    """The inverse transform at twice the length: its even taps, and then its odd ones."""
    for odd in range(2):
        for at in range(BINS):
            _put(work, at, *_turned(*_pair(response, at), at * odd))
        for size in (BINS // 4, BINS // 16, BINS // 64, BINS // 256):  # decimation in frequency
            for within in range(size):
                turn = within * (TAPS // 4 // size)
                for at in range(within, BINS, 4 * size):
                    ax, ay = _pair(work, at)
                    bx, by = _pair(work, at + size)
                    cx, cy = _pair(work, at + 2 * size)
                    dx, dy = _pair(work, at + 3 * size)
                    ax, ay, cx, cy = ax + cx, ay + cy, ax - cx, ay - cy
                    bx, by, dx, dy = bx + dx, by + dy, dy - by, bx - dx
                    _put(work, at, ax + bx, ay + by)
                    _put(work, at + size, *_turned(ax - bx, ay - by, 2 * turn))
                    _put(work, at + 2 * size, *_turned(cx + dx, cy + dy, turn))
                    _put(work, at + 3 * size, *_turned(cx - dx, cy - dy, 3 * turn))
        for at in range(BINS):
            x, y = _pair(work, at)
            store(powers, (2 * _REVERSED[at] + odd) * _N, x * x + y * y)


@kernel
def _burst_strengths(powers: Floats, sums: Floats, strengths: Floats) -> None:
    """The log-likelihood ratio of the likeliest burst. Two neighbouring taps are one sample."""
    zero, width = spread(np.float32(0), _N), BURST_TAPS // GROUP_TAPS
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
        best = greater(best, total)
    store(strengths, 0, best * 0.5)


@kernel
def _softplus(x: Lanes) -> Lanes:
    t = greater(1 - greater(x, 0 - x) * (1 / _REACH), 0)
    rest = _POLYNOMIAL[0] + t * (_POLYNOMIAL[1] + t * (_POLYNOMIAL[2] + t * _POLYNOMIAL[3]))
    return greater(x, 0) + (t * t) * (t * t) * rest


@kernel
def _pair(vectors: Floats, at: int) -> tuple[Lanes, Lanes]:
    return load(vectors, at * _PAIR, _N), load(vectors, at * _PAIR + _N, _N)


@kernel
def _put(vectors: Floats, at: int, x: Lanes, y: Lanes) -> None:
    store(vectors, at * _PAIR, x)
    store(vectors, at * _PAIR + _N, y)


@kernel
def _times(x: Lanes, y: Lanes, real: Lanes, imaginary: Lanes) -> tuple[Lanes, Lanes]:
    return x * real - y * imaginary, x * imaginary + y * real


@kernel
def _turned(x: Lanes, y: Lanes, steps: int) -> tuple[Lanes, Lanes]:
    turn = _TWIDDLES[np.uint64(steps)]
    return _times(x, y, spread(turn.real, _N), spread(turn.imag, _N))
