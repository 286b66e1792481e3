"""Tracks that fill a database for a test of scale. None of them is a real recording."""

import numpy as np

from rerank.audio import Samples, resample
from rerank.corpus.synthesis import compose

_SPEEDS = (0.6, 1.6)


def distractor(number: int, seconds: float, source: Samples, rate_hz: int) -> tuple[str, Samples]:
    """A name and audio: synthetic music, or a passage of `source` backwards at another speed."""
    if number % 2:
        return f"distractor/synthetic-{number:05}", compose(number, seconds, rate_hz)
    random = np.random.default_rng(number)
    speed = float(np.exp(random.uniform(*np.log(_SPEEDS))))
    length = round(seconds * speed * rate_hz)
    passage = source.take(random.integers(len(source)) - np.arange(length), mode="wrap")
    return f"distractor/reversed-{number:05}", resample(passage, rate_hz * speed, rate_hz)
