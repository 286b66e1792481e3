"""Simulate a station's day, a file an hour, and score what `rerank repeats` finds in it.

    python tests/support/rotation.py OUT MUSIC --speech FOLDER [--half 0|1] [--hours N]

Songs, adverts and stings air in rotation between talk that never recurs, each at its own level and
through the station's compressor. A third of the songs air only once, loops and all.
"""

import argparse
import itertools
import json
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import soundfile

from rerank import Reranker
from rerank.audio import audio_files, read_audio, resample
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, babble
from rerank.corpus.programmes import levelled_talk, passage

STINGS, ADVERTS, SONGS_AN_HOUR, FILE_HZ = 6, 8, 9, 11_025
EDGE_S = 0.3


def sounds_of(files, acoustics, hours, random):
    """{name: samples}, each from a track of its own."""
    tracks = (it for file in files if len(it := read_audio(file, RATE_HZ)) > 55 * RATE_HZ)
    sounds = {f"sting {n}": passage(next(tracks), 2 + n * 0.6, random) for n in range(STINGS)}
    words = np.array_split(levelled_talk(acoustics, 12 * ADVERTS, random), ADVERTS)
    for n, own in enumerate(words):
        sounds[f"advert {n}"] = own + 0.4 * passage(next(tracks), 13, random)[: len(own)]
    for n, track in enumerate(itertools.islice(tracks, SONGS_AN_HOUR * hours + 20)):
        sounds[f"song {n}"] = passage(track, min(200, len(track) / RATE_HZ - 8), random)
    return sounds


def broadcast(out, sounds, hours, random):
    """Write the hours, and return each airing: its sound, its file, its start and its end."""
    kinds = {it: [n for n in sounds if n.startswith(it)] for it in ("sting", "advert", "song")}
    once, airings = kinds["song"][::3], []
    rotating = [name for name in kinds["song"] if name not in once]
    for hour in range(hours):
        parts, end_s = [], 0.0
        while end_s < 3600:
            is_new = once and random.random() < 0.12
            songs = [once.pop() if is_new else random.choice(rotating), random.choice(rotating)]
            adverts = random.choice(kinds["advert"], random.choice([0, 0, 2, 3]), replace=False)
            for name in [None, random.choice(kinds["sting"]), *adverts, *dict.fromkeys(songs)]:
                sound = sounds[name] if name else babble(random.integers(15, 60) * RATE_HZ, random)
                parts.append(sound / sound.std() * random.uniform(0.6, 1.2))
                start_s, end_s = end_s, end_s + len(sound) / RATE_HZ
                airings += [(name, f"{hour:02}.flac", start_s, end_s)] * bool(name)
        aired = degrade.broadcast(np.concatenate(parts, dtype=np.float32), random)
        aired = resample(0.9 * aired / np.abs(aired).max(), RATE_HZ, FILE_HZ)
        soundfile.write(out / f"{hour:02}.flac", aired, FILE_HZ)
    return airings


def judge(items, airings):
    """Count the airings that recur by kind, and those found; and the occurrences that are true.

    An airing is found if an occurrence has both its ends, in the item that has most of its sound's.
    """
    counts, by_file = Counter(name for name, *_ in airings), defaultdict(list)
    for airing in airings:
        by_file[airing[1]].append(airing)
    hits = defaultdict(Counter)
    for item in items:
        for each in item.occurrences:
            for name, _, start_s, end_s in by_file[each.name]:
                hits[name][item.id] += (
                    max(abs(each.start - start_s), abs(each.end - end_s)) <= EDGE_S
                )
    aired, found = Counter(), Counter()
    for name in (name for name, count in counts.items() if count > 1):
        aired[name.split()[0]] += counts[name]
        found[name.split()[0]] += max(hits[name].values(), default=0)
    return aired, found, sum(len(item.occurrences) for item in items)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("music", type=Path)
    parser.add_argument("--speech", type=Path, required=True)
    parser.add_argument("--half", type=int, choices=[0, 1], default=1)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--seed", type=int, default=2)
    args = parser.parse_args()
    if not (truth := args.out / "truth.json").exists():
        args.out.mkdir(parents=True, exist_ok=True)
        random = np.random.default_rng(args.seed)
        files = random.permutation([*audio_files(args.music)][args.half :: 2])
        sounds = sounds_of(files, Acoustics(None, None, args.speech), args.hours, random)
        truth.write_text(json.dumps(broadcast(args.out, sounds, args.hours, random)))
    began = time.process_time()
    reranker = Reranker.open(args.out, jobs=1)
    opened, items = time.process_time(), reranker.repeats()
    print(
        f"{opened - began:.0f} s of one core to read, {time.process_time() - opened:.0f} to search"
    )
    aired, found, reported = judge(items, json.loads(truth.read_text()))
    for kind in aired:
        print(f"{kind}: {aired[kind]} airings, {found[kind]} found")
    print(
        f"{reported} occurrences of {len(items)} items, of which {found.total()} are such airings"
    )


if __name__ == "__main__":
    main()
