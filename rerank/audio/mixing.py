"""Decoded blocks in, finite mono samples at one rate out."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
import soxr
from numpy.typing import NDArray

from rerank.audio.decoders import Block
from rerank.audio.polarity import STRIDE, Polarity
from rerank.errors import AudioError

Samples: TypeAlias = NDArray[np.float32]

_RATES_HZ = (1_000, 768_000)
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
        polarity = Polarity(channels, native_hz)
        pieces = (_mixed(block.samples, polarity) for block in alike)
        if native_hz == rate_hz:
            yield from pieces
            continue
        resampler = soxr.ResampleStream(native_hz, rate_hz, 1, dtype="float32")
        yield from map(resampler.resample_chunk, pieces)
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def _mixed(samples: NDArray[np.float32], polarity: Polarity) -> Samples:
    """Return the mean of the channels, after turning back those that would cancel the others."""
    if samples.shape[1] == 1:
        return _finite(np.ascontiguousarray(samples[:, 0]))
    parts = []
    for frames, signs in polarity.spans(_finite(samples[::STRIDE].copy())):
        part, weights = samples[frames], (signs / len(signs)).astype(np.float32)
        with np.errstate(all="ignore"):
            mixed = part @ weights
        parts.append(mixed if _is_finite(mixed) else _finite(part) @ weights)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _is_finite(samples: NDArray[np.float32]) -> bool:
    return bool(samples.min() >= -_LARGEST_SAMPLE and samples.max() <= _LARGEST_SAMPLE)


def _finite(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """The samples, with silence in place of NaN and of values that no recording has."""
    if _is_finite(samples):
        return samples
    return np.where(np.abs(samples) <= _LARGEST_SAMPLE, samples, np.float32(0))
