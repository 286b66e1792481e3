"""What the monitor is given: audio as it arrives, and a fingerprinter to ask about it."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field
from os import PathLike
from typing import NamedTuple

from rerank import audio
from rerank.adapters.protocol import Hit
from rerank.audio import Samples, Source
from rerank.errors import RerankError
from rerank.runtime import addresses
from rerank.streams.reception import Reception

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recording:
    """Mono audio at `rate_hz`, in `pieces` of any length. A `duration_s` shows progress."""

    name: str
    pieces: Iterable[Samples]
    rate_hz: int
    is_live: bool = False
    duration_s: float | None = None
    reception: Reception = field(default_factory=Reception)


class Clip(NamedTuple):
    """Some samples of a recording, and when in it they start."""

    samples: Samples
    start_s: float


@dataclass(frozen=True)
class Shortlister:
    """The fingerprinter. `hits_of` takes clips at the recording's rate, `batch_size` at a time."""

    hits_of: Callable[[Sequence[Clip]], list[Sequence[Hit]]]
    batch_size: int
    topped_up: Callable[[Sequence[Hit]], Sequence[Hit]]
    """Fills a short list as a query's is."""


@dataclass(frozen=True)
class Input:
    """A file, a pipe or a radio's `url`, of which exactly one is given.

    It goes by its `name`, or else by its path or what is shown of its address. Its sound is worked
    on only within `turns`, which stations may share.
    """

    source: Source | None = None
    url: str | None = None
    reception: Reception = field(default_factory=Reception)
    name: str | None = None
    turns: AbstractContextManager[object] = field(default_factory=nullcontext)

    def opened(self, rate_hz: int, stream: int | None, *, progress: bool) -> Recording:
        """Return its recording. Nothing of a stream is read until that is."""
        from rerank.streams import pipes

        source, choice = self.source, audio.Choice(stream, _log.warning)
        if self.url is not None and source is None:
            from rerank.streams import radio

            name = self.name or addresses.shown(self.url)
            pieces = radio.tune_in(self.url, rate_hz, choice, self.reception, name)
            return Recording(name, self._in_turns(pieces), rate_hz, True, None, self.reception)
        if source is None or self.url is not None:
            raise RerankError("monitor takes a recording or a url; give one of the two")
        is_live, duration_s = pipes.is_live(source), None
        if progress and not is_live and isinstance(source, str | PathLike):
            duration_s = audio.duration_s(source)
        pieces = pipes.listen(source, rate_hz, choice, self.reception)
        name = self.name or audio.label(source)
        return Recording(name, pieces, rate_hz, is_live, duration_s, self.reception)

    def _in_turns(self, pieces: Generator[Samples, None, None]) -> Iterator[Samples]:
        with closing(pieces):
            for piece in pieces:
                with self.turns:  # until the caller asks for the next
                    yield piece
