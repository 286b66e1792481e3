"""Which of several copies to keep, by the sound before the bit rate: a FLAC may hide an MP3."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from rerank.audio.sources import native_blocks
from rerank.config.duplicates import DuplicatesConfig
from rerank.duplicates.results import Member, Redundant
from rerank.errors import AudioError

_WINDOW, _STRIDE, _BINS_A_BAND = 1024, 8, 4  # the spectrum is that of every eighth window
_FLAT = 1e-4  # of the peak: how far the samples of a clipped stretch may differ


class Quality(NamedTuple):
    """`channels` are those with sound of their own, and `clipped` is a share of the samples."""

    channels: int
    clipped: float
    bandwidth_hz: float


def quality_of(path: Path, config: DuplicatesConfig) -> Quality | None:
    """Measure a file's main audio stream; None if it cannot be read."""
    power, products, clipped, count = np.zeros(_WINDOW // 2), np.zeros(()), 0, 0
    try:
        blocks = native_blocks(path)
        first = next(blocks)
        for block in itertools.chain([first], blocks):
            if (block.rate_hz, block.samples.shape[1]) != (first.rate_hz, first.samples.shape[1]):
                return None
            samples = np.nan_to_num(block.samples)
            products, count = products + samples.T @ samples, count + samples.size
            clipped += _clipped(samples)
            whole = samples[: len(samples) // _WINDOW * _WINDOW]
            windows = whole.reshape(-1, _WINDOW, samples.shape[1])[::_STRIDE].swapaxes(1, 2)
            spectra = np.fft.rfft(windows * np.blackman(_WINDOW))[..., 1:]
            power += np.square(np.abs(spectra)).sum(axis=(0, 1))
    except AudioError:
        return None
    strengths, bands = np.linalg.eigvalsh(products), power.reshape(-1, _BINS_A_BAND).sum(axis=1)
    channels = np.count_nonzero(strengths > strengths.max() * 10 ** (-config.channel_db / 10))
    top = np.flatnonzero(bands >= bands.max() * 10 ** (-config.bandwidth_db / 10))[-1] + 1
    return Quality(int(channels), clipped / count, float(top / len(bands) * first.rate_hz / 2))


def _clipped(samples: NDArray[np.float32]) -> int:
    """Count the samples that lie at a block's peak, as those before and after them do."""
    sizes = np.abs(samples)
    is_top = sizes > max(float(sizes.max(initial=0)), 0.1) * (1 - _FLAT)
    return int(np.count_nonzero(is_top[:-2] & is_top[1:-1] & is_top[2:]))


def redundant(
    tracks: Sequence[Member],
    qualities: Mapping[int, Quality],
    same: Sequence[tuple[int, int]],
    inside: Sequence[tuple[int, int]],
    config: DuplicatesConfig,
) -> Iterator[Redundant]:
    """Yield each track that is the `same` as a kept one or `inside` it, and no better at all."""
    copies = DisjointSet(range(len(tracks)))
    for pair in same:
        copies.merge(*pair)
    within = {(copies[part], copies[whole]) for part, whole in inside}
    parts = {part for part, _ in within}

    def merit(number: int) -> tuple[float, ...]:
        own = qualities[number]
        flaws = sum(bool(_flaws(own, each, config)) for each in qualities.values())
        return copies[number] not in parts, -flaws, tracks[number].bit_rate or 0, -number

    kept = list[int]()
    for number in sorted(qualities, key=merit, reverse=True):
        for other in kept:
            is_part = (copies[number], copies[other]) in within
            flaws = _flaws(qualities[number], qualities[other], config)
            is_better = _flaws(qualities[other], qualities[number], config)
            if (is_part or copies.connected(number, other)) and not is_better:
                reasons = ["has only a part of the sound"] * is_part + flaws
                yield Redundant(number, other, ", ".join(reasons) or "sounds no better")
                break
        else:
            kept.append(number)


def _is_more_clipped(own: Quality, other: Quality, config: DuplicatesConfig) -> bool:
    return own.clipped > 2 * other.clipped + config.clipped_share


def _flaws(own: Quality, other: Quality, config: DuplicatesConfig) -> list[str]:
    """Return how one copy is worse than another. Clipping only seems to add bandwidth."""
    flaws = ["has fewer channels with sound of their own"] * (own.channels < other.channels)
    if _is_more_clipped(own, other, config):
        flaws.append(f"is clipped in {own.clipped:.1%} of its samples")
    is_distorted = _is_more_clipped(other, own, config)
    if own.bandwidth_hz < config.bandwidth_share * other.bandwidth_hz and not is_distorted:
        flaws.append(
            f"ends at {own.bandwidth_hz / 1000:.1f} kHz, not {other.bandwidth_hz / 1000:.1f}"
        )
    return flaws
