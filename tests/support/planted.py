"""Plant copies among real music with ffmpeg, and count those that `rerank duplicates` finds.

    python tests/support/planted.py OUT MUSIC... [--half 0|1] [--copies N]

OUT gets the copies. Sources come from one half of the music, and all of it is searched.
"""

import argparse
import json
import subprocess
import time
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from rerank import Reranker
from rerank.audio import audio_files, duration_s, read_audio
from rerank.corpus.synthesis import compose
from rerank.runtime.threads import single_threaded_libraries

RATE = 22_050
SHORTEST_S = 55
MASTERING = (
    "bass=g=6,treble=g=-5,equalizer=f=1500:t=o:w=1:g=5,"
    "acompressor=threshold=0.05:ratio=6:attack=5:release=120:makeup=3,alimiter"
)
KINDS = {  # the relation to the source, a file's ending, and ffmpeg's options
    "MP3 at 32 kb/s": ("same", "mp3", "-b:a 32k -ar 16000"),
    "Opus at 16 kb/s": ("same", "opus", "-b:a 16k -compression_level 3"),
    "AAC at 48 kb/s": ("same", "m4a", "-b:a 48k -aac_coder fast"),
    "remaster": ("same", "mp3", f"-b:a 64k -af {MASTERING}"),
    "remaster, other speed": ("same", "mp3", f"-b:a 64k -af {MASTERING}"),
    "edit": ("inside", "mp3", "-b:a 64k"),
    "excerpt": ("inside", "mp3", "-b:a 64k"),
    "passage in other music": ("shared", "mp3", "-b:a 64k"),
}


@dataclass
class Copy:
    kind: str
    source: str
    path: str
    pieces: list
    """For each, its start and end in the copy, and its start in the source."""


def plant(source, kind, stem, random):
    samples = read_audio(source, RATE)
    seconds, rate = len(samples) / RATE, RATE
    before = after = np.zeros(0, np.float32)
    spans = [(0, seconds)]
    if kind.startswith("remaster"):
        before = np.zeros(round(random.uniform(0, 2) * RATE), np.float32)
        if kind != "remaster":  # as from another tape machine
            rate = round(RATE * (1 + random.choice([-1, 1]) * random.uniform(0.001, 0.005)))
    elif kind == "edit":
        cuts = seconds * (np.array([0, 0.2, 0.4, 0.6, 0.75, 0.95]) + random.uniform(0, 0.04, 6))
        spans = cuts.reshape(3, 2).tolist()
    elif kind in ("excerpt", "passage in other music"):
        length = random.uniform(12, 30) if kind == "excerpt" else random.uniform(20, 30)
        start = random.uniform(0, seconds - length - 5)
        spans = [(start, start + length)]
    parts = [samples[round(start * RATE) : round(end * RATE)] for start, end in spans]
    if kind == "passage in other music":
        other = compose(int(random.integers(1 << 30)), 40, RATE)
        before, after = np.split(other * parts[0].std() / other.std(), 2)
    edges = np.cumsum([len(before), *map(len, parts)]) / rate
    pieces = [(edges[n], edges[n + 1], start) for n, (start, _) in enumerate(spans)]
    sound = np.concatenate([before, *parts, after])
    _, ending, options = KINDS[kind]
    path = stem.with_suffix(f".{ending}")
    subprocess.run(
        [*f"ffmpeg -v error -y -f f32le -ar {rate} -i - {options}".split(), path],
        input=(0.8 * sound / np.abs(sound).max()).astype("<f4").tobytes(),
        check=True,
    )
    return Copy(kind, str(source), str(path), pieces)


def plant_all(sources, out, seed):
    """A copy of each source, of each kind in turn."""
    out.mkdir(parents=True, exist_ok=True)
    kinds, random = list(KINDS), np.random.default_rng(seed)
    return [
        plant(source, kinds[number % len(kinds)], out / f"copy{number}", random)
        for number, source in enumerate(sources)
    ]


def judge(groups, copies):
    """Each copy's overlap with its source or None, and the overlaps that nobody planted."""
    origin = {copy.path: copy.source for copy in copies}
    overlaps = {}
    for group in groups:
        paths = [str(Path(track.database, track.name)) for track in group.tracks]
        overlaps |= {frozenset([paths[o.first], paths[o.second]]): o for o in group.overlaps}
    others = {
        tuple(sorted(pair)): overlap
        for pair, overlap in overlaps.items()
        if len({origin.get(path, path) for path in pair}) > 1
    }
    return [overlaps.get(frozenset([copy.source, copy.path])) for copy in copies], others


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("music", type=Path, nargs="+")
    parser.add_argument("--half", type=int, choices=[0, 1], default=1)
    parser.add_argument("--copies", type=int, default=240)
    args = parser.parse_args()
    single_threaded_libraries()
    truth = args.out / "truth.json"
    if not truth.exists():
        files = [f for top in args.music for f in audio_files(top) if duration_s(f) >= SHORTEST_S]
        order = np.random.default_rng(0).permutation(len(files))[args.half :: 2][: args.copies]
        planted = plant_all([files[number] for number in order], args.out, args.half)
        truth.write_text(json.dumps(list(map(asdict, planted))))
    copies = [Copy(**each) for each in json.loads(truth.read_text())]
    reranker = Reranker.open([*args.music, args.out], jobs=1)
    began = time.process_time()
    found, others = judge(reranker.duplicates(), copies)
    print(f"{time.process_time() - began:.1f} s of one core")
    counts = defaultdict(lambda: np.zeros(3, int))
    for copy, overlap in zip(copies, found, strict=True):
        is_right = bool(overlap) and overlap.relation == KINDS[copy.kind][0]
        for row in (copy.kind, "all"):
            counts[row] += (1, bool(overlap), is_right)
        if not is_right:
            print(f"{copy.kind}, {copy.path}, of {copy.source}: {overlap}")
    for row in [*KINDS, "all"]:
        print("{}: {} planted, {} found, {} with the right relation".format(row, *counts[row]))
    for (one, other), overlap in sorted(others.items()):
        seconds = sum(each.first_end - each.first_start for each in overlap.passages)
        print(f"not planted: {one}, {other}: {overlap.relation}, {seconds:.0f} s")


if __name__ == "__main__":
    main()
