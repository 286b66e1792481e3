"""A file's takes on the reference's timeline, as a WAV file of 24 bits."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path as FilePath

import numpy as np
from numpy.typing import NDArray

from rerank.audio import Source, label
from rerank.audio.decoders import Block
from rerank.audio.sources import native_blocks
from rerank.errors import AudioError, RerankError
from rerank.follow.paths import Path
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.records import atomic_write

_FRAMES_AT_ONCE = 1 << 16
_SAMPLE_BYTES, _WAV_BYTES = 3, (1 << 32) - 1024  # a longer file is RF64
# This sinc under a Kaiser window is flat to nine tenths of the Nyquist frequency.
_REACH, _PHASES, _KAISER_BETA = 24, 4096, 7.0


def write_aligned(source: Source, takes: Sequence[Path], length_s: float, path: FilePath) -> None:
    """Write a file of this length, which is silent but for the takes. Raises a RerankError."""
    import soundfile

    blocks = native_blocks(source)
    first = next(blocks)
    rate_hz, channels = first.rate_hz, first.samples.shape[1]
    tape, length = _Tape(first, blocks, label(source)), round(length_s * rate_hz)
    form = "WAV" if length * channels * _SAMPLE_BYTES <= _WAV_BYTES else "RF64"
    try:
        with (
            atomic_write(path) as file,
            soundfile.SoundFile(
                file.fileno(), "w", rate_hz, channels, "PCM_24", format=form, closefd=False
            ) as sound,
        ):
            for frames in _in_blocks(range(length)):
                sound.write(np.zeros((len(frames), channels), np.int32))
            for take in takes:
                start, stop = (math.ceil(each * rate_hz) for each in take.reference)
                for frames in _in_blocks(range(max(0, start), min(stop, length))):
                    times_s = take.time_map.inverse(np.arange(frames.start, frames.stop) / rate_hz)
                    sound.seek(frames.start)
                    sound.write(tape.at(times_s * rate_hz).clip(-1, 1))
    except (OSError, soundfile.SoundFileError) as error:
        cause = getattr(error, "strerror", None) or "the disk may be full"
        raise RerankError(
            f"{path}: cannot be written ({cause}); make room or choose another --out"
        ) from None


def interpolated(samples: Floats, places: NDArray[np.float64]) -> Floats:
    """Return band-limited (frames, channels) samples between the frames, and 0 beyond them."""
    return _interpolated(np.ascontiguousarray(samples.T), places, _TAPS).T


class _Tape:
    """A file's frames, which are read at places that only ever rise."""

    def __init__(self, first: Block, others: Iterator[Block], name: str) -> None:
        self._blocks, self._name = itertools.chain([first], others), name
        self._form = first.rate_hz, first.samples.shape[1]
        self._held, self._first = first.samples[:0], 0

    def at(self, places: NDArray[np.float64]) -> Floats:
        while True:
            done = min(max(0, int(places[0]) - _REACH - self._first), len(self._held))
            self._held, self._first = self._held[done:], self._first + done
            has_enough = self._first + len(self._held) > places[-1] + _REACH
            if has_enough or not (block := next(self._blocks, None)):
                return interpolated(self._held, places - self._first)
            if (block.rate_hz, block.samples.shape[1]) != self._form:
                raise AudioError(
                    f"{self._name}: changes its sample rate or channels; convert it to WAV first"
                )
            self._held = np.concatenate([self._held, np.nan_to_num(block.samples)])


def _in_blocks(frames: range) -> Iterator[range]:
    return (frames[at : at + _FRAMES_AT_ONCE] for at in range(0, len(frames), _FRAMES_AT_ONCE))


def _taps() -> Floats:
    """Return the (phases + 1, 2 * reach) weights of the samples around a place."""
    distances = np.arange(1 - _REACH, _REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distances / _REACH) ** 2)) / np.i0(_KAISER_BETA)
    return (np.sinc(distances) * window).astype(np.float32)


_TAPS = _taps()


@kernel
def _interpolated(channels: Floats, places: NDArray[np.float64], taps: Floats) -> Floats:
    found = np.zeros((len(channels), len(places)), np.float32)
    for number, place in enumerate(places):
        whole = math.floor(place)
        first, weights = whole + 1 - _REACH, taps[int((place - whole) * _PHASES + 0.5)]
        for channel in range(len(channels)):
            own, used = channels[channel, max(0, first) :], weights[max(0, -first) :]
            total = np.float32(0)
            for tap in range(min(len(own), len(used))):
                total += own[tap] * used[tap]
            found[channel, number] = total
    return found
