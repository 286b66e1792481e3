"""Time `duplicates` and `repeats` on some files and on ten times as many, beside Chromaprint.

    python tests/support/tenfold.py OUT MUSIC PODCAST

The shapes are songs that all open with one jingle of 12 s, copies of one song, and real episodes.
Times are processor seconds, with one core and an empty cache.
"""

import argparse
import itertools
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from rerank import Reranker
from rerank.audio import audio_files, read_audio

RATE = 22_050
FEW = {"one jingle": 10, "copies": 6, "episodes": 6}


def write_shape(shape, folder, count, music, podcast):
    folder.mkdir(parents=True)
    if shape == "episodes":
        for file in itertools.islice(audio_files(podcast), 10, 10 + count):
            shutil.copy(file, folder)
        return
    songs = (read_audio(file, RATE)[: 40 * RATE] for file in audio_files(music))
    first, random = next(songs), np.random.default_rng(0)
    for number in range(count):
        rest = first[12 * RATE :] if shape == "copies" else next(songs)
        sound = np.pad(np.concatenate([first[: 12 * RATE], rest]), (random.integers(RATE), 0))
        soundfile.write(folder / f"{number}.flac", random.uniform(0.3, 0.7) * sound, RATE)


def seconds_of(folder):
    """Reading, duplicates, repeats and fpcalc."""
    with tempfile.TemporaryDirectory() as cache:
        times = [time.process_time()]
        reranker = Reranker.open(folder, jobs=1, cache_dir=cache)
        for work in (reranker.build_index, reranker.duplicates, reranker.repeats):
            work()
            times.append(time.process_time())
    began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for file in audio_files(folder):  # its status is 3 at the end of any file
        done = subprocess.run(["fpcalc", "-length", "0", file], capture_output=True, check=False)
        assert b"FINGERPRINT=" in done.stdout
    return [*np.diff(times), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("out", "music", "podcast"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    print("shape, files: reading, duplicates, repeats, fpcalc")
    for shape, few in FEW.items():
        for count in (few, 10 * few):
            if not (folder := args.out / f"{shape} {count}").exists():
                write_shape(shape, folder, count, args.music, args.podcast)
            if count == few:
                seconds_of(folder)  # which loads the kernels
            print(f"{shape}, {count}:", ", ".join(f"{it:.2f}" for it in seconds_of(folder)))


if __name__ == "__main__":
    main()
