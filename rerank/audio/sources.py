"""Open a source, hold it to the limits, and read it a block at a time."""

import io
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias, cast

import numpy as np
import soxr
from numpy.typing import ArrayLike

from rerank.audio.choice import MAIN_STREAM, Choice
from rerank.audio.containers import open_container
from rerank.audio.decoders import Block, Undecodable, decode, ffmpeg_failures
from rerank.audio.gaps import filled
from rerank.audio.mixing import Samples, mono, plausible
from rerank.errors import AudioError
from rerank.runtime import addresses
from rerank.runtime.text import on_disk

Recording: TypeAlias = tuple[ArrayLike, float]
Source: TypeAlias = str | os.PathLike[str] | BinaryIO | Recording

MAX_HOURS = 48
MAX_GIGABYTES = 64
NOT_A_FILE = "an address is not a file; download it, or use `rerank monitor --url`"
_ARRAY_BLOCK_FRAMES = 1 << 18
_FINGERPRINTS = b"audfprint"


def label(source: Source) -> str:
    """Return what to call a source in results and messages. An address loses its secrets."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        return addresses.shown(name) if addresses.is_address(name) else name
    return "-" if hasattr(source, "read") else "<samples>"


def holds_fingerprints(path: str) -> bool:
    """Whether a regular file is one that `audfprint precompute` wrote."""
    with Path(path).open("rb") as file:
        return file.read(len(_FINGERPRINTS)) == _FINGERPRINTS


def read_audio(source: Source, rate_hz: int) -> Samples:
    """Return all of a source's sound in mono. Raises an AudioError if it cannot be read.

    Args:
        source: A path, an open binary file, or `(samples, sample_rate)`.
        rate_hz: The sample rate to convert it to.

    >>> read_audio("clip.wav", 8000).shape
    (64000,)
    """
    return np.concatenate([np.empty(0, np.float32), *stream(source, rate_hz)])


def stream(source: Source, rate_hz: int, choice: Choice = MAIN_STREAM) -> Iterator[Samples]:
    """A source's sound in consecutive pieces, in bounded memory."""
    return mono(native_blocks(source, choice), rate_hz)


def resample(samples: Samples, from_hz: float, to_hz: float) -> Samples:
    """Mono samples at another rate."""
    return samples if from_hz == to_hz else soxr.resample(samples, from_hz, to_hz)


def excerpt(source: Source, rate_hz: int, wanted: range, choice: Choice) -> tuple[Samples, int]:
    """Return those of the wanted samples that a source has, and how many were decoded for that.

    It is decoded from its start, as a seek may not keep the times of an answer.
    """
    position, kept = 0, [np.empty(0, np.float32)]
    for piece in stream(source, rate_hz, choice):
        if position + len(piece) > wanted.start:
            kept.append(piece[max(0, wanted.start - position) : wanted.stop - position])
        if (position := position + len(piece)) >= wanted.stop:
            break
    return np.concatenate(kept), position


def duration_s(source: Source) -> float:
    """A source's length: what its header says, or else what decoding it finds."""
    seconds = 0.0
    for block in native_blocks(source, MAIN_STREAM):
        if block.claimed_s:
            return block.claimed_s
        seconds += len(block.samples) / block.rate_hz
    return seconds


def opening_of(source: Source) -> tuple[float, float | None]:
    """Return the seconds before a source's sound starts, and those that its header claims."""
    first = next(_blocks_of(source, label(source), MAIN_STREAM), None)
    return (first.gap_s, first.claimed_s) if first else (0.0, None)


class Format(NamedTuple):
    """What a file says of one of its audio streams. The names are FFmpeg's."""

    codec: str | None = None
    bit_rate: int | None = None
    sample_rate: int | None = None
    channels: int | None = None
    layout: str | None = None


def formats_of(source: Source) -> dict[int, Format]:
    """Return the audio streams that can be decoded, by their numbers, with the main one first.

    There are none for anything but a regular file that FFmpeg can open.
    """
    if isinstance(source, str | os.PathLike) and (path := Path(on_disk(label(source)))).is_file():
        with (
            suppress(Undecodable),
            ffmpeg_failures(),
            path.open("rb", buffering=0) as file,
            open_container(file) as container,
        ):
            main, found = MAIN_STREAM.stream_of(container, ""), {}
            whole_rate = container.bit_rate if len(container.streams) == 1 else None
            numbered = enumerate(container.streams.audio, 1)
            for number, sound in sorted(numbered, key=lambda each: each[1] is not main):
                if own := sound.codec_context:
                    rates = own.bit_rate or whole_rate or None, own.sample_rate
                    found[number] = Format(
                        own.codec.canonical_name, *rates, own.channels, own.layout.name
                    )
            return found
    return {}


def native_blocks(source: Source, choice: Choice = MAIN_STREAM) -> Iterator[Block]:
    """A source's sound with its own channels and sample rate, and silence where it has none."""
    name = label(source)
    seconds = 0.0
    for block in filled(plausible(_blocks_of(source, name, choice), name), name, choice):
        seconds += len(block.samples) / block.rate_hz
        if max(seconds, block.claimed_s or 0) > MAX_HOURS * 3600:
            raise AudioError(f"{name}: longer than the limit of {MAX_HOURS} hours; cut it in parts")
        yield block


def _blocks_of(source: Any, name: str, choice: Choice) -> Iterator[Block]:
    if isinstance(source, io.TextIOBase):
        raise AudioError(f"{name}: is open as text; open it with mode 'rb'")
    is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    return _file_blocks(source, name, choice) if is_file else _array_blocks(source)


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


def _file_blocks(
    source: str | os.PathLike[str] | BinaryIO, name: str, choice: Choice
) -> Iterator[Block]:
    try:
        with _seekable(source, name) as file:
            start = file.read(16)
            if not start:
                raise AudioError(f"{name}: the file is empty; give a file that holds audio")
            if start.startswith(_FINGERPRINTS):
                raise AudioError(
                    f"{name}: holds Audfprint's fingerprints, but audio is needed; "
                    "give the recording that they were made from"
                )
            yield from decode(file, name, choice)
    except Undecodable:
        raise AudioError(
            f"{name}: not audio, cut short, or holds no sound that can be decoded; "
            "give a WAV, FLAC, MP3, Ogg, Opus, M4A, AIFF or video file"
        ) from None
    except (FileNotFoundError, UnicodeEncodeError):
        raise AudioError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise AudioError(f"{name}: cannot be read ({error.strerror}); check the path") from None


@contextmanager
def _seekable(source: str | os.PathLike[str] | BinaryIO, name: str) -> Iterator[BinaryIO]:
    """The source as a regular file. A pipe is copied first, since containers need to seek."""
    if isinstance(source, str | os.PathLike):
        if addresses.is_address(os.fspath(source)):
            raise AudioError(f"{name}: {NOT_A_FILE}")
        if "\0" in name:
            raise FileNotFoundError
        with Path(on_disk(name)).open("rb", buffering=0) as file:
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
