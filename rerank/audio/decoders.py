"""Decode a file with FFmpeg, or with libsndfile if it is plain PCM.

libsndfile reads PCM faster, and loads in a third of the time, which is much of a short query's.
Both are handed an open file and never a name, so no name can act as a URL or a protocol.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from rerank.audio import ogg, wav
from rerank.audio.choice import Choice
from rerank.audio.clock import frames_and_gaps
from rerank.audio.containers import open_container
from rerank.audio.inflow import Inflow

_BLOCK_SAMPLES = 1 << 17  # over all channels; few enough to stay in the processor's cache
_PCM_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"FORM")
_INTEGER_SCALES = {"s16": 2.0**-15, "s32": 2.0**-31}
_FILE_BLOCK_FRAMES, _LIVE_BLOCK_FRAMES = _BLOCK_SAMPLES // 2, 1024


class Undecodable(Exception):
    """The bytes hold no audio that a decoder can read."""


@dataclass(frozen=True)
class Block:
    """Consecutive samples, frames by channels, and the length that the file claims to have.

    `gap_s` is the time that passes without sound between the last block and this one.
    """

    samples: NDArray[np.float32]
    rate_hz: int
    claimed_s: float | None
    gap_s: float = 0.0


def decode(file: BinaryIO, name: str, choice: Choice) -> Iterator[Block]:
    """Decode an unbuffered file to its end. `name` is for messages."""
    if not ogg.is_chain(file):
        yield from _decoded(file, name, choice)
        return
    file.seek(0)
    is_heard = False
    for number, link in enumerate(ogg.links(Inflow.of(file)), 1):
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(cast(BinaryIO, link), copy)
            copy.flush()
            try:
                for block in _decoded(cast(BinaryIO, copy.raw), name, choice):
                    is_heard = True
                    yield replace(block, claimed_s=None)
            except Undecodable:
                choice.notify(f"{name}: part {number} holds no sound, so later times may be early")
    if not is_heard:
        raise Undecodable


def _decoded(file: BinaryIO, name: str, choice: Choice) -> Iterator[Block]:
    """Yield all that can be decoded of one recording. Raises Undecodable if that is nothing."""
    seconds = 0.0
    for decoder in _decoders_for(file, name, choice):
        file.seek(0)
        try:
            for block in decoder:
                seconds += block.gap_s + len(block.samples) / block.rate_hz
                yield block
        except Undecodable:
            if seconds:
                fix = "repair it, or cut it there"
                choice.notify(f"{name}: cannot be decoded beyond {seconds:.1f} s; {fix}")
        if seconds:
            return
    raise Undecodable


def _decoders_for(file: BinaryIO, name: str, choice: Choice) -> list[Iterator[Block]]:
    """Return the decoders to try in turn. None has read anything yet."""
    if length_s := wav.outgrown_length_s(file):
        # If FFmpeg could seek, it would search all the rest for chunks.
        blocks = _ffmpeg(Inflow.of(file), name, choice, _FILE_BLOCK_FRAMES)
        return [(replace(block, claimed_s=length_s) for block in blocks), _libsndfile(file)]
    file.seek(0)
    magic, ffmpeg = file.read(4), _ffmpeg(file, name, choice, _FILE_BLOCK_FRAMES)
    if choice.number in (None, 1):  # libsndfile knows only the first
        if magic in _PCM_MAGIC:
            return [_libsndfile(file), ffmpeg]
        if magic == ogg.MAGIC:  # FFmpeg refuses some Vorbis files that players take
            return [ffmpeg, _libsndfile(file)]
    return [ffmpeg]


def _libsndfile(file: BinaryIO) -> Iterator[Block]:
    import soundfile

    # Given a Python file, it would call back into Python, where Ctrl-C passes for the file's end.
    try:
        with soundfile.SoundFile(os.dup(file.fileno())) as sound:
            claimed_s = sound.frames / sound.samplerate if sound.frames < 1 << 60 else None
            # NumPy turns 16-bit samples into floats several times faster than libsndfile does.
            dtype = "int16" if sound.subtype == "PCM_16" else "float32"
            frames = _BLOCK_SAMPLES // sound.channels
            while len(samples := sound.read(frames, dtype=dtype, always_2d=True)):
                if dtype == "int16":
                    samples = np.multiply(samples, _INTEGER_SCALES["s16"], dtype=np.float32)
                yield Block(samples, sound.samplerate, claimed_s)
    except soundfile.SoundFileError as error:
        raise Undecodable from error


def decode_arriving(inflow: Inflow, name: str, choice: Choice) -> Iterator[Block]:
    """Decode bytes that cannot be sought in, with as little held back as the format allows."""
    if inflow.peek(4) == ogg.MAGIC:
        for link in ogg.links(inflow):
            with suppress(Undecodable):
                yield from _ffmpeg(link, name, choice)
    else:
        yield from _ffmpeg(inflow, name, choice)


@contextmanager
def ffmpeg_failures() -> Iterator[None]:
    """Raise Undecodable in place of whatever PyAV raises for bad bytes."""
    import av

    try:
        yield
    except (av.FFmpegError, ValueError) as error:
        raise Undecodable from error


def _ffmpeg(
    file: BinaryIO | Inflow, name: str, choice: Choice, least: int = _LIVE_BLOCK_FRAMES
) -> Iterator[Block]:
    with ffmpeg_failures(), open_container(file) as container:
        yield from blocks_of(container, choice.stream_of(container, name), least)


def blocks_of(container: Any, sound: Any, least: int = _LIVE_BLOCK_FRAMES) -> Iterator[Block]:
    """Decode one of PyAV's streams, in blocks of at least this many frames."""
    import av

    if sound is None or sound.codec_context is None:
        raise Undecodable
    claimed_s = container.duration / av.time_base if container.duration else None
    for frame, gap_s in _joined_frames(frames_and_gaps(container, sound), least):
        yield Block(_samples_of(frame), frame.sample_rate, claimed_s, gap_s)


def _joined_frames(frames: Iterator[tuple[Any, float]], least: int) -> Iterator[tuple[Any, float]]:
    """Join the codec's tiny frames into large ones, which end at a gap or a change of format.

    The loop runs hundreds of times for each second of sound, so it does nothing else.
    """
    import av

    queue, gap_s, failure = av.AudioFifo(), 0.0, None

    def emptied() -> Iterator[tuple[Any, float]]:
        nonlocal gap_s
        if queue.samples:
            yield queue.read(), gap_s
            gap_s = 0.0

    try:
        for frame, gap_before_s in frames:
            if gap_before_s:
                yield from emptied()
                gap_s += gap_before_s
            frame.pts = None
            try:
                queue.write(frame)
            except ValueError:  # another rate or other channels from here on
                yield from emptied()
                queue = av.AudioFifo()
                queue.write(frame)
            if queue.samples >= least:
                yield from emptied()
    except av.FFmpegError as error:
        failure = error
    yield from emptied()
    if failure:
        raise failure


def _samples_of(frame: Any) -> NDArray[np.float32]:
    import av

    if frame.format.name == "fltp" and frame.layout.nb_channels <= 2:  # nearly all lossy audio
        return frame.to_ndarray().T
    if scale := _INTEGER_SCALES.get(frame.format.name):  # FLAC
        whole = frame.to_ndarray().reshape(frame.samples, -1)
        return np.multiply(whole, scale, dtype=np.float32)
    (interleaved,) = av.AudioResampler(format="flt").resample(frame)
    samples: Any = interleaved.to_ndarray()
    return samples.reshape(interleaved.samples, -1)
