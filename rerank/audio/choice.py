"""Which of a container's audio streams is decoded, and what the user is told of the file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rerank.errors import AudioError


class NoSuchStream(AudioError):
    """The container is valid, but has fewer audio streams than the number that was asked for."""


@dataclass(frozen=True)
class Choice:
    """`number` counts from 1; without one, FFmpeg picks the main stream.

    `notify` takes notices, and `on_gap` the start and the length of each silence that is put in.
    """

    number: int | None = None
    notify: Callable[[str], object] = lambda notice: None
    on_gap: Callable[[float, float], object] = lambda start_s, length_s: None

    def stream_of(self, container: Any, name: str) -> Any:
        """PyAV's stream, or None if there is no sound."""
        streams = container.streams.audio
        if self.number and streams:
            if self.number > len(streams):
                fix = f"give --stream 1 to {len(streams)}" if streams[1:] else "leave out --stream"
                raise NoSuchStream(f"{name}: has no audio stream {self.number}; {fix}")
            return streams[self.number - 1]
        # FFmpeg passes over a stream of which it has not yet met a packet, as one that starts late.
        chosen = container.streams.best("audio") or next(iter(streams), None)
        if chosen is not None and len(streams) > 1:
            listed = {each.index: _described(n, each) for n, each in enumerate(streams, 1)}
            self.notify(
                f"{name}: has the audio streams {', '.join(listed.values())}, and only "
                f"{listed[chosen.index]} was heard; choose another with --stream"
            )
        return chosen


MAIN_STREAM = Choice()


def _described(number: int, stream: Any) -> str:
    language = stream.language
    return f"{number} ({language[:16]})" if language not in (None, "", "und") else str(number)
