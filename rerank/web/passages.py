"""A passage of an audio file as a WAV file, which every browser can play."""

import io
import math
import wave
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rerank.audio import Choice, excerpt
from rerank.web.access import Refusal

_RATE_HZ = 44_100
_USUAL_S, _LONGEST_S = 30, 120


@dataclass(frozen=True)
class Span:
    start_s: float
    seconds: float

    @classmethod
    def of(cls, parameters: Mapping[str, str]) -> Self:
        """From `start` and `seconds` in an address."""
        try:
            start_s = float(parameters.get("start") or 0)
            seconds = float(parameters.get("seconds") or _USUAL_S)
        except ValueError:
            start_s = seconds = math.nan
        if not (0 <= start_s < 1e9 and 0 < seconds <= _LONGEST_S):
            raise Refusal(400, f"give a start of 0 or more, and seconds above 0, to {_LONGEST_S}")
        return cls(start_s, seconds)


def passage(file: Path, span: Span, audio_stream: int | None = None) -> bytes:
    """Return a passage in mono. Raises a Refusal if the audio ends before it."""
    first = round(span.start_s * _RATE_HZ)
    wanted = range(first, first + math.ceil(span.seconds * _RATE_HZ))
    samples, decoded = excerpt(file, _RATE_HZ, wanted, Choice(audio_stream))
    if not len(samples):
        raise Refusal(400, f"the audio ends at {decoded / _RATE_HZ:.1f} s; give an earlier start")
    content = io.BytesIO()
    with wave.open(content, "wb") as sound:
        sound.setparams((1, 2, _RATE_HZ, len(samples), "NONE", ""))
        sound.writeframes(np.rint(samples / max(1, np.abs(samples).max()) * 32767).astype(np.int16))
    return content.getvalue()
