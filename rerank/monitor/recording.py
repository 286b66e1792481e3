"""What the monitor is given: audio as it arrives, and a fingerprinter to ask about it."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike

from rerank import audio
from rerank.audio import Samples, Source
from rerank.errors import RerankError
from rerank.scoring.hits import Hit

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recording:
    """Mono audio at `rate_hz`, in `pieces` of any length. A `duration_s` shows progress."""

    name: str
    pieces: Iterable[Samples]
    rate_hz: int
    is_live: bool = False
    duration_s: float | None = None


@dataclass(frozen=True)
class Shortlister:
    """The fingerprinter. `hits_of` takes clips at the recording's rate, `batch_size` at a time."""

    hits_of: Callable[[Sequence[Samples]], list[Sequence[Hit]]]
    batch_size: int
    topped_up: Callable[[Sequence[Hit]], Sequence[Hit]]
    """Fills a short list as a query's is."""


def open_recording(
    source: Source | None, url: str | None, rate_hz: int, stream: int | None, *, progress: bool
) -> Recording:
    """Open a file, a pipe or a radio's `url`, of which exactly one is given."""
    from rerank.audio import live, radio

    choice = audio.Choice(stream, _log.warning)
    if url is not None and source is None:
        return Recording(radio.label_of(url), radio.tune_in(url, rate_hz, choice), rate_hz, True)
    if source is None or url is not None:
        raise RerankError("monitor takes a recording or a url; give one of the two")
    name = audio.label(source)
    if live.is_live(source):
        return Recording(name, live.listen(source, rate_hz, choice), rate_hz, True)
    duration_s = (
        audio.duration_s(source) if progress and isinstance(source, str | PathLike) else None
    )
    return Recording(name, audio.stream(source, rate_hz, choice), rate_hz, False, duration_s)
