"""A file's takes on the reference's timeline, as a WAV file with all of its channels."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path as FilePath

import numpy as np
from numpy.typing import NDArray

from rerank.audio import Choice, Source, label
from rerank.audio.decoders import Block
from rerank.audio.sources import Format, formats_of, native_blocks
from rerank.errors import AudioError, RerankError
from rerank.follow.spans import Span
from rerank.profiles.spectra import Floats
from rerank.runtime.records import atomic_write
from rerank.syncing.interpolation import REACH, interpolated
from rerank.syncing.refining import Take

_FRAMES_AT_ONCE = 1 << 16
_FULL_SCALE = 1 << 23  # of 24 bits


class _TooLoud(Exception):
    """A sample lies beyond full scale."""


def write_aligned(
    source: Source, stream: int | None, takes: Sequence[Take], span: Span, path: FilePath
) -> None:
    """Write a span of the timeline, which is silent but for the takes. Raises a RerankError.

    The samples have 24 bits, or are floats if those would clip. Without a `stream`, the channels
    of all the file's audio streams lie side by side.
    """
    import av

    try:
        try:
            _write(_Deck(source, stream), takes, span, path, as_floats=False)
        except _TooLoud:
            _write(_Deck(source, stream), takes, span, path, as_floats=True)
    except (OSError, av.FFmpegError) as error:
        raise RerankError(
            f"{path}: cannot be written ({error.strerror}); make room or choose another --out"
        ) from None


class _Tape:
    """One audio stream's frames, which are read at times that only ever rise."""

    def __init__(self, blocks: Iterator[Block], name: str) -> None:
        first = next(blocks)
        self._blocks, self._name = itertools.chain([first], blocks), name
        self.rate_hz, self.channels = first.rate_hz, first.samples.shape[1]
        self._held, self._first = first.samples[:0], 0

    def at(self, times_s: NDArray[np.float64]) -> Floats:
        places = times_s * self.rate_hz
        while True:
            done = min(max(0, int(places[0]) - REACH - self._first), len(self._held))
            self._held, self._first = self._held[done:], self._first + done
            has_enough = self._first + len(self._held) > places[-1] + REACH
            if has_enough or not (block := next(self._blocks, None)):
                return interpolated(self._held, places - self._first)
            if (block.rate_hz, block.samples.shape[1]) != (self.rate_hz, self.channels):
                raise AudioError(
                    f"{self._name}: changes its sample rate or channels; convert it to WAV first"
                )
            self._held = np.concatenate([self._held, np.nan_to_num(block.samples)])


class _Deck:
    """The tapes of a file's streams, which play together."""

    def __init__(self, source: Source, stream: int | None) -> None:
        formats = formats_of(source)
        numbers = [stream] if stream or len(formats) < 2 else [*sorted(formats)]
        self._tapes = [_Tape(native_blocks(source, Choice(n)), label(source)) for n in numbers]
        self.rate_hz = max(each.rate_hz for each in self._tapes)
        self.channels = sum(each.channels for each in self._tapes)
        own = formats.get(stream or 1, Format())
        self.layout = (own.channels == self.channels and own.layout) or f"{self.channels} channels"

    def played(self, takes: Sequence[Take], span: Span) -> Iterator[Floats]:
        """Yield the (frames, channels) samples of a span of the timeline, in blocks."""
        first, stop = (round(each * self.rate_hz) for each in span)
        for start in range(first, stop, _FRAMES_AT_ONCE):
            frames = range(start, min(stop, start + _FRAMES_AT_ONCE))
            samples = np.zeros((len(frames), self.channels), np.float32)
            for take in takes:
                since, until = (math.ceil(each * self.rate_hz) for each in take.path.reference)
                if len(own := np.arange(max(since, start), min(until, frames.stop))):
                    times_s = take.path.time_map.inverse(own / self.rate_hz)
                    heard = np.hstack([each.at(times_s) for each in self._tapes])
                    samples[own[0] - start :][: len(own)] = -heard if take.is_inverted else heard
            yield samples


def _write(
    deck: _Deck, takes: Sequence[Take], span: Span, path: FilePath, *, as_floats: bool
) -> None:
    import av

    codec, form = ("pcm_f32le", "flt") if as_floats else ("pcm_s24le", "s32")
    with (
        atomic_write(path) as file,
        av.open(f"file:{file.name}", "w", "wav", {"rf64": "auto"}) as container,
    ):
        sound = container.add_stream(codec, deck.rate_hz, layout=deck.layout)
        assert isinstance(sound, av.AudioStream)
        for samples in deck.played(takes, span):
            values = (samples if as_floats else _integers(samples)).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(values, form, deck.layout)
            frame.sample_rate = deck.rate_hz
            container.mux(sound.encode(frame))
        container.mux(sound.encode(None))


def _integers(samples: Floats) -> NDArray[np.int32]:
    """Return samples of 24 bits, in the top bits of 32. Raises _TooLoud."""
    if np.abs(samples).max() > 1:
        raise _TooLoud
    return np.minimum(np.rint(samples * _FULL_SCALE), _FULL_SCALE - 1).astype(np.int32) << 8
