"""libsndfile and FFmpeg behind one generator. Each opens files that the other refuses.

Both are handed an open file and never a name, so no name can act as a URL or a protocol.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

_BLOCK_FRAMES = 1 << 17
_PCM_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"FORM")
# Containers that hold their own sound. Playlists (hls, concat, sdp) would make FFmpeg open others.
_CONTAINERS = (
    "wav,w64,aiff,au,caf,flac,ogg,mp3,aac,loas,ac3,eac3,dts,mov,matroska,avi,asf,flv,mpeg,mpegts,"
    "ape,wv,tta,tak,mpc,mpc8,amr,dsf,rm"
)


class Undecodable(Exception):
    """The bytes hold no audio that a decoder can read."""


@dataclass(frozen=True)
class Block:
    """Consecutive samples, frames by channels, and the length that the file claims to have."""

    samples: NDArray[np.float32]
    rate_hz: int
    claimed_s: float | None


def decode(file: BinaryIO) -> Iterator[Block]:
    """Decode a file. Where one decoder gives up, the other goes on from the same sample."""
    # libsndfile loads faster and FFmpeg decodes compressed audio faster.
    file.seek(0)
    decoders: list[Callable[[BinaryIO], Iterator[Block]]] = [_ffmpeg, _libsndfile]
    if file.read(4) in _PCM_MAGIC:
        decoders.reverse()
    delivered = 0
    for decoder in decoders:
        file.seek(0)
        position = 0
        try:
            for block in decoder(file):
                fresh = block.samples[max(0, delivered - position) :]
                position += len(block.samples)
                if len(fresh):
                    delivered = position
                    yield Block(fresh, block.rate_hz, block.claimed_s)
        except Undecodable:
            continue
        if delivered:
            return
    if not delivered:
        raise Undecodable


def _libsndfile(file: BinaryIO) -> Iterator[Block]:
    import soundfile

    try:
        with soundfile.SoundFile(_Nameless(file)) as sound:
            claimed_s = sound.frames / sound.samplerate if sound.frames < 1 << 60 else None
            while len(samples := sound.read(_BLOCK_FRAMES, dtype="float32", always_2d=True)):
                yield Block(samples, sound.samplerate, claimed_s)
    except soundfile.SoundFileError as error:
        raise Undecodable from error


def _ffmpeg(file: BinaryIO) -> Iterator[Block]:
    import av

    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    try:
        source: Any = _Nameless(file)
        with av.open(source, "r", container_options=options, metadata_errors="ignore") as container:
            sound = container.streams.best("audio")
            if sound is None or sound.codec_context is None:
                raise Undecodable
            claimed_s = container.duration / av.time_base if container.duration else None
            for frame in _joined(_frames(container, sound)):
                samples = frame.to_ndarray().reshape(frame.samples, -1)
                yield Block(samples, frame.sample_rate, claimed_s)
    except (av.FFmpegError, ValueError) as error:
        raise Undecodable from error


def _frames(container: Any, sound: Any) -> Iterator[Any]:
    """Decoded frames. Like a player, this steps over a damaged packet."""
    import av

    for packet in container.demux(sound):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            continue


def _joined(frames: Iterator[Any]) -> Iterator[Any]:
    """Join a codec's tiny frames into large interleaved float ones, across changes of format."""
    import av

    joiner, current = None, None
    for frame in frames:
        shape = (frame.sample_rate, frame.layout.name, frame.format.name)
        if joiner is None or shape != current:
            if joiner is not None:
                yield from joiner.resample(None)
            joiner, current = av.AudioResampler(format="flt", frame_size=_BLOCK_FRAMES), shape
        frame.pts = None
        yield from joiner.resample(frame)
    if joiner is not None:
        yield from joiner.resample(None)


class _Nameless:
    """A file without its name, so that its content decides the format and not its extension."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._seek = file.read, file.tell, file.seek

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError):  # a damaged header points before the start of the file
            return -1
