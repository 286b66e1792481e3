"""References that share sound and are not each other: a series' episodes, a producer's songs.

With one of them left out, its queries are unknown music of which a part is surely stored.
"""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from rerank.audio import Samples, read_audio
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, babble
from rerank.corpus.track import Track
from rerank.eval.fitting.signals import levelled

EPISODE = "episode"  # how the files' names start
_SERIES_OF_A_KIND, _EPISODES, _LENGTH_S = 2, 3, 20


def write_series(folder: Path, donors: Sequence[Track]) -> None:
    """Write series that share a jingle, a bed, a tag or a stem. Their music is the `donors`'."""
    random = np.random.default_rng(1)
    cut = degrade.excerpt(_LENGTH_S)
    music = itertools.cycle(levelled(cut(read_audio(it.path, RATE_HZ), random)) for it in donors)
    kinds = ("jingle", "bed", "tag", "stem") * _SERIES_OF_A_KIND
    for series, kind in enumerate(kinds):
        for number, samples in enumerate(_episodes(kind, music, random)):
            path = folder / f"{EPISODE}-{series}-{kind}-{number}.wav"
            soundfile.write(path, levelled(samples) / 12, RATE_HZ)


def _episodes(kind: str, music: Iterator[Samples], random: Generator) -> Iterator[Samples]:
    shared = next(music)
    brief = shared[: round(random.uniform(2, 5) * RATE_HZ)]
    for _ in range(_EPISODES):
        own = levelled(babble(len(shared), random)) if kind in ("jingle", "bed") else next(music)
        if kind == "jingle":
            yield np.concatenate([brief, own])
        else:
            layer = np.resize(shared, len(own)) * random.uniform(0.3, 0.8)
            yield own + (np.pad(brief, (0, len(own)))[: len(own)] if kind == "tag" else layer)
