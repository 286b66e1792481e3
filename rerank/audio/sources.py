"""Open a source, hold it to the limits, mix it down and resample it, a block at a time."""

import itertools
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, cast

import numpy as np
import soxr
from numpy.typing import ArrayLike, NDArray

from rerank.audio.decoders import Block, Undecodable, decode
from rerank.errors import AudioError

Samples: TypeAlias = NDArray[np.float32]
Recording: TypeAlias = tuple[ArrayLike, float]
Source: TypeAlias = str | os.PathLike[str] | BinaryIO | Recording

MAX_HOURS = 48
MAX_GIGABYTES = 64
_RATES_HZ = (1_000, 768_000)
# Wide stereo is rarely this far out of phase; a miswired channel usually is.
_INVERTED_BELOW = -0.5
_PHASE_STRIDE = 61  # the channels are compared on a sample; a prime, so that no test tone hides
# Above any integer scale, and low enough that a float32 power spectrum cannot overflow.
_LARGEST_SAMPLE = 2.0**32
_ARRAY_BLOCK_FRAMES = 1 << 18


def label(source: Source) -> str:
    """What to call a source in results and messages."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "-" if hasattr(source, "read") else "<samples>"


def read_audio(source: Source, rate_hz: int) -> Samples:
    """All of a source's sound."""
    return np.concatenate([np.empty(0, np.float32), *stream(source, rate_hz)])


def stream(source: Source, rate_hz: int) -> Iterator[Samples]:
    """A source's sound in consecutive pieces, in bounded memory."""
    for (native_hz, channels), alike in itertools.groupby(
        _decoded(source), lambda block: (block.rate_hz, block.samples.shape[1])
    ):
        mixer = _Mixer(channels)
        pieces = (mixer.mix(block.samples) for block in alike)
        if native_hz == rate_hz:
            yield from pieces
            continue
        resampler = soxr.ResampleStream(native_hz, rate_hz, 1, dtype="float32")
        yield from map(resampler.resample_chunk, pieces)
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def resample(samples: Samples, from_hz: float, to_hz: float) -> Samples:
    """Mono samples at another rate."""
    return samples if from_hz == to_hz else soxr.resample(samples, from_hz, to_hz)


def duration_s(source: Source) -> float:
    """A source's length: what its header says, or else what decoding it finds."""
    seconds = 0.0
    for block in _decoded(source):
        if block.claimed_s:
            return block.claimed_s
        seconds += len(block.samples) / block.rate_hz
    return seconds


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


def _decoded(source: Source) -> Iterator[Block]:
    name = label(source)
    seconds = 0.0
    for block in _blocks_of(source, name):
        if not _RATES_HZ[0] <= block.rate_hz <= _RATES_HZ[1]:
            raise AudioError(
                f"{name}: a sample rate of {block.rate_hz} Hz is not plausible; "
                f"use {_RATES_HZ[0]} to {_RATES_HZ[1]} Hz"
            )
        seconds += len(block.samples) / block.rate_hz
        if max(seconds, block.claimed_s or 0) > MAX_HOURS * 3600:
            raise AudioError(f"{name}: longer than the limit of {MAX_HOURS} hours; cut it in parts")
        yield block


def _blocks_of(source: Any, name: str) -> Iterator[Block]:
    is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    return _file_blocks(source, name) if is_file else _array_blocks(source)


def _array_blocks(recording: Recording) -> Iterator[Block]:
    try:
        values, rate = recording
        samples, rate_hz = np.asarray(values), round(rate)
        if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise AudioError(
            "<samples>: not audio; pass (samples, sample_rate) with a 1-D or 2-D array of numbers"
        ) from None
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.shape[0] < samples.shape[1]:  # librosa puts channels first, soundfile last
        samples = samples.T
    if not samples.size:
        return
    centre, scale = 0.0, 1.0
    if samples.dtype.kind != "f":
        bits = 8 * samples.dtype.itemsize
        if samples.dtype == np.int64:  # what a list of ints becomes, whatever their real width
            bits = 16 if -(2**15) <= samples.min() <= samples.max() < 2**15 else 32
        scale = 2.0 ** (bits - 1)
        centre = scale if samples.dtype.kind == "u" else 0.0
    for start in range(0, len(samples), _ARRAY_BLOCK_FRAMES):
        with np.errstate(over="ignore"):
            piece = samples[start : start + _ARRAY_BLOCK_FRAMES].astype(np.float32)
        yield Block((piece - centre) / scale, rate_hz, len(samples) / max(rate_hz, 1))


def _file_blocks(source: str | os.PathLike[str] | BinaryIO, name: str) -> Iterator[Block]:
    try:
        with _seekable(source, name) as file:
            start = file.read(16)
            if not start:
                raise AudioError(f"{name}: the file is empty; give a file that holds audio")
            if start.startswith(b"audfprint"):
                raise AudioError(
                    f"{name}: holds Audfprint's fingerprints, but audio is needed; "
                    "give the recording that they were made from"
                )
            yield from decode(file)
    except Undecodable:
        raise AudioError(
            f"{name}: not audio, cut short, or holds no sound that can be decoded; "
            "give a WAV, FLAC, MP3, Ogg, Opus, M4A, AIFF or video file"
        ) from None
    except FileNotFoundError:
        raise AudioError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise AudioError(f"{name}: cannot be read ({error.strerror}); check the path") from None


@contextmanager
def _seekable(source: str | os.PathLike[str] | BinaryIO, name: str) -> Iterator[BinaryIO]:
    """The source as a regular file. A pipe is copied first, since containers need to seek."""
    if isinstance(source, str | os.PathLike):
        if "\0" in name:
            raise FileNotFoundError
        with Path(source).open("rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode):
                _check_size(status.st_size, name)
                yield file
            elif stat.S_ISCHR(status.st_mode):
                raise AudioError(f"{name}: is a device; record it to a file or a pipe first")
            else:
                with _seekable(file, name) as copy:
                    yield copy
        return
    with tempfile.TemporaryFile() as temporary:
        while chunk := source.read(1 << 20):
            temporary.write(chunk)
            _check_size(temporary.tell(), name)
        temporary.flush()
        temporary.raw.seek(0)
        yield cast(BinaryIO, temporary.raw)


def _check_size(size: int, name: str) -> None:
    if size > MAX_GIGABYTES * 10**9:
        raise AudioError(f"{name}: larger than the limit of {MAX_GIGABYTES} GB; cut it in parts")
