"""A ring buffer of the last minutes of audio, in chunks of a few seconds.

Time is counted in half hops from the start of the recording.
"""

import functools
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.follow.spans import Span
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import RATE_HZ, WINDOW, Floats, Spectra, short_time_spectra
from rerank.scoring.query import QueryFeatures, View
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP, HALF_HOP_S

CHUNK_HALF_HOPS = 10 * BLOCK_STRIDE  # 3.7 s, so that a play is known within two chunks
CHUNK_S = CHUNK_HALF_HOPS * HALF_HOP_S
_MARGIN_HALF_HOPS = 12  # a feature looks this far to either side
_UNFINISHED_HALF_HOPS = 3  # the windows of a chunk's last frames reach beyond its samples
_CHUNKS_WITH_SPECTRA = 3


@dataclass(frozen=True)
class Chunk:
    """`samples` run from a margin before the previous chunk to a margin after this one.

    Only the last chunk of a recording has fewer `half_hops` than the others.
    """

    number: int
    half_hops: range
    samples: Floats
    rate_hz: int
    hits: Sequence[Hit] = ()
    """The fingerprinter's answer for the `window`, in the time of the whole recording."""
    origin: int = 0
    """The half hop of the first sample."""
    spectra: Spectra | None = None
    """The recording's STFT from `origin` on, once a `Spectrogram` has given it."""

    @property
    def window(self) -> range:
        """The half hops that are searched: this chunk's and the previous one's."""
        return range(max(0, self.half_hops.start - CHUNK_HALF_HOPS), self.half_hops.stop)

    @property
    def window_start_s(self) -> float:
        return self.window.start * HALF_HOP_S

    @property
    def own_samples(self) -> Floats:
        """The samples of its own half hops."""
        return self.audio(self.half_hops)

    def audio(self, half_hops: range) -> Floats:
        """Return the samples of these half hops, as far as it holds them."""
        start, stop = (
            _samples(at - self.origin, self.rate_hz) for at in (half_hops.start, half_hops.stop)
        )
        return self.samples[max(0, start) : stop]

    def features(self, half_hops: range) -> QueryFeatures:
        """Return these half hops as a query, as far as it holds them. It must be at `RATE_HZ`."""
        samples, first = self.audio(half_hops), max(0, half_hops.start - self.origin)
        count = len(samples) // HALF_HOP + 1
        spectra = None if self.spectra is None else self.spectra[first : first + count]
        return QueryFeatures.levelled(samples, spectra)

    def alone(self) -> "Chunk":
        """Return it without the previous chunk's samples, but for a margin."""
        origin = max(0, self.half_hops.start - _MARGIN_HALF_HOPS)
        samples = self.samples[_samples(origin - self.origin, self.rate_hz) :]
        spectra = None if self.spectra is None else self.spectra[origin - self.origin :].copy()
        return replace(self, samples=samples.copy(), origin=origin, spectra=spectra)


class Spectrogram:
    """A recording's STFT, of which each frame is computed once, though three chunks hold it."""

    def __init__(self) -> None:
        self._first, self._spectra = 0, np.empty((0, WINDOW // 2 + 1), np.complex64)

    def laid_under(self, chunk: Chunk) -> Chunk:
        """Return the next chunk, which is at `RATE_HZ`, with its `spectra`."""
        known = self._spectra[chunk.origin - self._first : -_UNFINISHED_HALF_HOPS]
        padded = np.pad(chunk.samples, WINDOW // 2)[len(known) * HALF_HOP :]
        new = short_time_spectra(padded, WINDOW, HALF_HOP, centred=False)
        self._first, self._spectra = chunk.origin, np.concatenate([known, *new])
        return replace(chunk, spectra=self._spectra)


class Chunker:
    """Turns pieces of audio of any length into chunks."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz, self._number = rate_hz, 0
        self._held, self._dropped = np.empty(0, np.float32), 0

    def add(self, samples: Floats) -> Iterator[Chunk]:
        """Yield the chunks that these samples complete."""
        self._held = np.concatenate([self._held, samples])
        while self._half_hops >= (self._number + 1) * CHUNK_HALF_HOPS + _MARGIN_HALF_HOPS:
            yield self._next()

    def flush(self) -> Iterator[Chunk]:
        """Yield the chunks of what is left when the audio has ended."""
        while self._half_hops > self._number * CHUNK_HALF_HOPS:
            yield self._next()

    @property
    def _half_hops(self) -> int:
        return int((self._dropped + len(self._held)) / self._rate_hz / HALF_HOP_S)

    def _next(self) -> Chunk:
        first = self._number * CHUNK_HALF_HOPS
        half_hops = range(first, min(first + CHUNK_HALF_HOPS, self._half_hops))
        stop = _samples(half_hops.stop + _MARGIN_HALF_HOPS, self._rate_hz) - self._dropped
        origin = max(0, first - CHUNK_HALF_HOPS - _MARGIN_HALF_HOPS)
        chunk = Chunk(self._number, half_hops, self._held[:stop].copy(), self._rate_hz, (), origin)
        done = _samples(max(0, first - _MARGIN_HALF_HOPS), self._rate_hz)
        self._held, self._dropped = self._held[done - self._dropped :], done
        self._number += 1
        return chunk


class Buffer:
    """The chunks of the last `history_s`, at `RATE_HZ`, by their numbers."""

    def __init__(self, history_s: float) -> None:
        self._chunks: deque[Chunk] = deque(maxlen=max(2, round(history_s / CHUNK_S)))
        self._features = functools.lru_cache(48)(self._computed_features)

    def add(self, chunk: Chunk) -> None:
        self._chunks.append(chunk.alone())
        if len(self._chunks) > _CHUNKS_WITH_SPECTRA:  # spectra take four times the samples' memory
            older = -_CHUNKS_WITH_SPECTRA - 1
            self._chunks[older] = replace(self._chunks[older], spectra=None)

    def __getitem__(self, number: int) -> Chunk:
        return self._chunks[number - self.numbers.start]

    @property
    def numbers(self) -> range:
        return range(self._chunks[0].number, self._chunks[-1].number + 1)

    @property
    def now_s(self) -> float:
        return self._chunks[-1].half_hops.stop * HALF_HOP_S

    @property
    def span(self) -> Span:
        """The time that it holds."""
        return Span(self.numbers.start * CHUNK_S, self.now_s)

    def features(self, number: int, profile: Profile, pitch: float) -> tuple[Floats, int]:
        """Return a chunk's (half hops, the profile's rows) with margins, and its first half hop."""
        first = max(0, self[number].half_hops.start - _MARGIN_HALF_HOPS)
        return self._features(number, View.of(profile, pitch)), first

    def samples(self, numbers: slice) -> Floats:
        """Return the recording's samples of these numbers. Those no longer held are silence."""
        size = CHUNK_HALF_HOPS * HALF_HOP
        first, pieces = numbers.start // size, [np.empty(0, np.float32)]
        for number in range(first, min(-(-numbers.stop // size), self.numbers.stop)):
            is_held = number in self.numbers
            pieces.append(self[number].own_samples if is_held else np.zeros(size, np.float32))
        return np.concatenate(pieces)[numbers.start - first * size : numbers.stop - first * size]

    def _computed_features(self, number: int, view: View) -> Floats:
        own = self[number].half_hops
        query = self[number].features(
            range(own.start - _MARGIN_HALF_HOPS, own.stop + _MARGIN_HALF_HOPS)
        )
        return query.features(view)


def _samples(half_hops: int, rate_hz: int) -> int:
    return round(half_hops * HALF_HOP * rate_hz / RATE_HZ)
