"""Decoded blocks in, finite mono samples at one rate out."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
import soxr
from numpy.typing import NDArray

from rerank.audio.decoders import Block
from rerank.errors import AudioError

Samples: TypeAlias = NDArray[np.float32]

_RATES_HZ = (1_000, 768_000)
# Wide stereo is rarely this far out of phase; a miswired channel usually is.
_INVERTED_BELOW = -0.5
_PHASE_STRIDE = 61  # the channels are compared on a sample; a prime, so that no test tone hides
# Above any integer scale, and low enough that a float32 power spectrum cannot overflow.
_LARGEST_SAMPLE = 2.0**32


def plausible(blocks: Iterable[Block], name: str) -> Iterator[Block]:
    """The blocks, up to one whose sample rate no recording has."""
    for block in blocks:
        if not _RATES_HZ[0] <= block.rate_hz <= _RATES_HZ[1]:
            raise AudioError(
                f"{name}: a sample rate of {block.rate_hz} Hz is not plausible; "
                f"use {_RATES_HZ[0]} to {_RATES_HZ[1]} Hz"
            )
        yield block


def mono(blocks: Iterable[Block], rate_hz: int) -> Iterator[Samples]:
    """The blocks mixed down and resampled, across any change of their rate or channels."""
    for (native_hz, channels), alike in itertools.groupby(
        blocks, lambda block: (block.rate_hz, block.samples.shape[1])
    ):
        mixer = _Mixer(channels)
        pieces = (mixer.mix(block.samples) for block in alike)
        if native_hz == rate_hz:
            yield from pieces
            continue
        resampler = soxr.ResampleStream(native_hz, rate_hz, 1, dtype="float32")
        yield from map(resampler.resample_chunk, pieces)
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


class _Mixer:
    """The mean of the channels, after turning back those that would cancel the loudest."""

    def __init__(self, channels: int) -> None:
        self._products = np.zeros((channels, channels))

    def mix(self, samples: NDArray[np.float32]) -> Samples:
        if samples.shape[1] == 1:
            return _finite(np.ascontiguousarray(samples[:, 0]))
        sparse = _finite(samples[::_PHASE_STRIDE].copy()).astype(np.float64)
        self._products += sparse.T @ sparse
        levels = np.sqrt(np.diag(self._products))
        loudest = levels.argmax()
        inverted = self._products[loudest] < _INVERTED_BELOW * levels * levels[loudest]
        # The first channel keeps its sign, so that the mix does not flip when the loudest changes.
        weights = np.where(inverted == inverted[0], 1, -1) / len(levels)
        with np.errstate(all="ignore"):
            mixed = samples @ weights.astype(np.float32)
        return mixed if _is_finite(mixed) else _finite(samples) @ weights.astype(np.float32)


def _is_finite(samples: NDArray[np.float32]) -> bool:
    return bool(samples.min() >= -_LARGEST_SAMPLE and samples.max() <= _LARGEST_SAMPLE)


def _finite(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """The samples, with silence in place of NaN and of values that no recording has."""
    if _is_finite(samples):
        return samples
    return np.where(np.abs(samples) <= _LARGEST_SAMPLE, samples, np.float32(0))
