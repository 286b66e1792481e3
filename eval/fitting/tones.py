"""Tunes of a few plain notes, like ringtones and chip music. Real corpora hold too few of them.

Each note of such a tune is also in the others of its album, so only order tells them apart.
"""

from pathlib import Path

import numpy as np
import soundfile

from rerank.corpus.acoustics import RATE_HZ

_ALBUMS, _TUNES, _SECONDS = 3, 8, 60
TUNE = "plain-tune"  # how the files' names start
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11, 12, 14, 16, 17, 19])


def write_tunes(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for album in range(_ALBUMS):
        random = np.random.default_rng(album)
        times = np.arange(round(0.2 * 2**album * RATE_HZ)) / RATE_HZ
        partials = np.arange(1, 2 + 2 * album)[:, None]
        envelope = np.exp(-random.uniform(1, 5) * times) * np.minimum(1, 100 * times)
        notes = [
            envelope * (np.sin(2 * np.pi * hz * partials * times) / partials).sum(axis=0) / 8
            for hz in random.uniform(150, 400) * 2 ** (_SCALE / 12)
        ]
        for tune in range(_TUNES):
            chords = random.integers(len(notes), size=(_SECONDS * RATE_HZ // len(times), 1 + album))
            samples = np.array(notes)[chords].sum(axis=1).ravel()
            soundfile.write(folder / f"{TUNE}-{album}-{tune}.wav", samples, RATE_HZ)
