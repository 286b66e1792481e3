"""A folder of synthetic music that serves as a database, and files with tags."""

from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from music import RATE, cut, piece, save

from rerank import Reranker


@dataclass
class Folder:
    """Track `k` is `piece(k)`, whatever it is called."""

    path: Path
    cache: Path

    @classmethod
    def build(cls, parent, names=("a.wav", "Artist/Album/b.wav", "c.wav")):
        folder = cls(parent / "music", parent / "cache")
        for seed, name in enumerate(names):
            folder.put(name, seed)
        return folder

    @property
    def flags(self):
        return ["--db", self.path, "--cache-dir", self.cache]

    def put(self, name, seed):
        return save(self.path / name, piece(seed, 20))

    def open(self, **options):
        return Reranker.open(self.path, **{"cache_dir": self.cache, "jobs": 1, **options})

    def matches(self, *seeds):
        reranker = self.open()
        return [reranker.identify(clip(seed)).match for seed in seeds]


def clip(seed):
    return cut(piece(seed, 20), 5, 6), RATE


def transcode(path, samples, codec, bit_rate=None, **tags):
    with av.open(str(path), "w") as container:
        sound = container.add_stream(codec, 48000, layout="mono")
        sound.codec_context.bit_rate = bit_rate or 64_000
        container.metadata.update(tags)
        level = max(1, np.abs(samples).max())
        frame = av.AudioFrame.from_ndarray((samples / level).astype("f4")[None], "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux([*sound.encode(frame), *sound.encode(None)])
    return path
