"""Small collections of synthetic music, with real Audfprint databases."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from rerank import Reranker
from rerank.adapters.audfprint import build_database, hashes_of
from rerank.audio import read_audio
from rerank.cli.main import main
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, pink_noise
from rerank.corpus.synthesis import compose

RATE = RATE_HZ


def piece(seed, seconds=40):
    return compose(seed, seconds, RATE)


def cut(samples, start_s, seconds):
    return samples[round(start_s * RATE) : round((start_s + seconds) * RATE)]


def noisy(samples, ratio_db, seed=0):
    return degrade.under(pink_noise, ratio_db)(samples, np.random.default_rng(seed))


def save(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples / max(1, np.abs(samples).max()), RATE)
    return path


@dataclass
class Collection:
    """`fp.pklz`, its audio under the stored names, and a cache, all in one folder."""

    folder: Path
    tracks: dict

    @classmethod
    def build(cls, folder, tracks):
        for name, samples in tracks.items():
            save(folder / name, samples)
        collection = cls(folder, dict(tracks))
        collection.store(tracks)
        return collection

    @property
    def db(self):
        return self.folder / "fp.pklz"

    @property
    def cache(self):
        return self.folder / "cache"

    @property
    def flags(self):
        return ["--db", self.db, "--cache-dir", self.cache]

    def store(self, names):
        hashes = [(name, hashes_of(read_audio(self.folder / name, 11025))) for name in names]
        build_database(self.db, hashes, depth=8)

    def open(self, **options):
        return Reranker.open(self.db, **{"cache_dir": self.cache, "jobs": 1, **options})

    def identify(self, samples, **options):
        return self.open(**options).identify((samples, RATE))


def pieces(count, seconds=40):
    return {f"music/{number:02}.wav": piece(number, seconds) for number in range(count)}


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line) for line in self.out.splitlines()]


def command(capsys, *arguments):
    """The command line, in this process. What it says while it warms up is left out."""
    capsys.readouterr()
    status = main([str(argument) for argument in arguments])
    out, err = capsys.readouterr()
    lines = err.splitlines(keepends=True)
    kept = [
        line for line in lines if not line.startswith(("rerank: compiling", "rerank: profiling"))
    ]
    return Outcome(status, out, "".join(kept))
