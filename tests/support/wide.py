"""Time every job through every interface, at its usual size and at ten times that, beside a peer.

    python tests/support/wide.py OUT CLIPS PODCAST --olaf olaf_core --finder audio-offset-finder

CLIPS holds 660 music clips of 30 s or more, and PODCAST 60 episodes. Times are elapsed seconds,
with all cores and a warm cache unless the job is a first use. A command's include its start, and
Python's include `Reranker.open`. The peers need `ffmpeg` and Chromaprint's `fpcalc` on the PATH.
"""

import argparse
import itertools
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

import rerank
from rerank import Play, Reranker
from rerank.adapters.audfprint import rerank_matches
from rerank.adapters.audfprint.building import import_audfprint2
from rerank.audio import audio_files, read_audio
from rerank.corpus.acoustics import pink_noise
from rerank.runtime.threads import available_cores
from rerank.runtime.times import iso
from rerank.station.log import open_log
from rerank.station.origins import Origin

RATE = 22_050
TRACKS, SHOW_CLIPS, COPIES, EPISODES, CONCERT_CLIPS, PLAYS = 60, 12, 6, 6, 6, 3000
INTERFACES = ("command", "Python", "server", "peer")


def run(*words, **keywords):
    """Status 1 is rerank's for no match, and 3 is fpcalc's at the end of any file."""
    done = subprocess.run([*map(str, words)], capture_output=True, check=False, **keywords)
    assert done.returncode in (0, 1, 3) and (done.stdout or not done.returncode), done.stderr


def command(*words):
    run(sys.executable, "-m", "rerank", *words)


def on_each(work, files):
    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(work, files))


def seconds_of(work):
    """The quickest of three runs, or of fewer if they are long. The first warms the caches."""
    times = []
    while len(times) < 3 and sum(times) < 4:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


@dataclass(frozen=True)
class Inputs:
    """Everything for one size, in one folder."""

    folder: Path
    times: int
    args: argparse.Namespace

    def __truediv__(self, name):
        return self.folder / name

    def write(self):
        clips, random = list(audio_files(self.args.clips)), np.random.default_rng(0)
        stored, unknown = clips[: TRACKS * self.times], clips[::-1]
        episodes = list(audio_files(self.args.podcast))[: EPISODES * self.times]
        for name, files in ("music", stored), ("episodes", episodes):
            (self / name).mkdir(parents=True)
            on_each(partial(shutil.copy, dst=self / name), files)

        def save(name, *parts, noise=0.0):
            sound = np.concatenate(parts)
            sound += noise * sound.std() * (pink := pink_noise(len(sound), random)) / pink.std()
            soundfile.write(self / name, 0.9 * sound / np.abs(sound).max(), RATE)

        song, sounds = read_audio(stored[7], RATE), partial(map, partial(read_audio, rate_hz=RATE))
        save("query.wav", song[5 * RATE : 15 * RATE], noise=1.0)
        half = SHOW_CLIPS * self.times // 2
        save("show.wav", *sounds(itertools.chain(*zip(stored[:half], unknown, strict=False))))
        concert = np.concatenate(list(sounds(stored[: CONCERT_CLIPS * self.times])))
        save("concert.wav", concert)
        save("take.wav", concert[len(concert) // 4 : -len(concert) // 4], noise=0.5)
        (self / "copies").mkdir()
        for number in range(COPIES * self.times):
            save(f"copies/{number}.flac", np.zeros(random.integers(RATE), np.float32), song)
        with open_log(self / "log.sqlite") as log:
            log.begin("radio", Origin("radio", is_station=True))
            for number in range(PLAYS * self.times):
                start_s, name = 240.0 * number, stored[number % len(stored)].name
                times = {"started_at": iso(1.8e9 + start_s), "ended_at": iso(1.8e9 + start_s + 200)}
                span = start_s, start_s + 200, 0, 200
                log.write(Play("radio", name, "ended", *span, 1, id=f"{number}", **times))
        command("export", "--db", self / "music", self / "fp.pklz", *self.cache)
        command("index", "--db", self / "fp.pklz", *self.cache)
        on_each(partial(self.olaf, "store", self / "olaf"), stored)

    @property
    def cache(self):
        return "--cache-dir", self / "cache"

    def opened(self, name="music"):
        return Reranker.open(self / name, cache_dir=self / "cache")

    def olaf(self, job, home, file):
        """Its core reads raw samples, which its own script gets from ffmpeg."""
        (Path(home) / ".olaf/db").mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(suffix=".raw") as raw:
            run("ffmpeg", "-y", "-i", file, "-ac", 1, "-ar", 16_000, "-f", "f32le", raw.name)
            run(self.args.olaf, job, raw.name, file.name, env={"HOME": os.fspath(home)})

    @contextmanager
    def served(self):
        """Yield a function that posts a file to a route."""
        words = sys.executable, "-m", "rerank", "serve", "--db", self / "music", "--port", "0"
        with subprocess.Popen([*words, *self.cache], stderr=subprocess.PIPE, text=True) as server:
            try:
                line = next(line for line in server.stderr if "http://" in line)
                address = line[line.index("http://") :].split()[0]
                yield lambda route, file: urllib.request.urlopen(
                    address + route, file.read_bytes()
                ).read()
            finally:
                server.terminate()


def afresh(work):
    """Return the work, with an empty folder for its cache."""

    def in_a_new_folder():
        with tempfile.TemporaryDirectory() as folder:
            work(folder)

    return in_a_new_folder


def jobs(at, post):
    """Yield each job with its usual size, its peer, and its work through each of `INTERFACES`."""
    music, query, show, table = (
        at / name for name in ("music", "query.wav", "show.wav", "fp.pklz")
    )
    db, olaf = ("--db", music, *at.cache), partial(at.olaf, "query", at / "olaf")
    yield (
        *("first use", f"{TRACKS} clips", "Olaf"),
        afresh(lambda cache: command("index", "--db", music, "--cache-dir", cache)),
        afresh(lambda cache: Reranker.open(music, cache_dir=cache).build_index()),
        None,
        afresh(lambda home: on_each(partial(at.olaf, "store", home), audio_files(music))),
    )
    yield (
        *("query", f"among {TRACKS} clips", "Olaf"),
        partial(command, query, *db),
        lambda: at.opened().identify(query),
        partial(post, "identify", query),
        partial(olaf, query),
    )
    audfprint = import_audfprint2()
    live, analyzer = audfprint.HashTable(str(table)), audfprint.Analyzer()
    analyzer.shifts = 4  # as `audfprint match` has them
    matched = partial(audfprint.Matcher().match_file, analyzer, live, str(query))
    hook = partial(rerank_matches, query, live, matched()[0], cache_dir=at / "cache")
    yield "hook", f"among {TRACKS} clips", "match_file", None, hook, None, matched
    match = "match", "--dbase", table, "--max-matches", 100, "--find-time-range", show
    minutes = f"{SHOW_CLIPS // 2} minutes"
    yield (
        *("match", minutes, "Audfprint", partial(command, *match, *at.cache), None, None),
        partial(run, *shlex.split(at.args.audfprint), *match),
    )
    yield (
        *("monitor", minutes, "Olaf", partial(command, "monitor", show, *db)),
        lambda: list(at.opened().monitor(show)),
        partial(post, "monitor", show),
        partial(olaf, show),
    )
    for job, name, size in (
        ("duplicates", "music", f"{TRACKS} clips"),
        ("duplicates", "copies", f"{COPIES} copies"),
        ("repeats", "episodes", f"{EPISODES} episodes"),
    ):
        files = at / name
        yield (
            *(f"{job}, first use", size, "fpcalc"),
            afresh(partial(command, job, "--db", files, "--cache-dir")),
            afresh(lambda it, j=job, f=files: getattr(Reranker.open(f, cache_dir=it), j)()),
            None,
            partial(on_each, partial(run, "fpcalc", "-length", 0), list(audio_files(files))),
        )
    concert, take = at / "concert.wav", at / "take.wav"
    yield (
        *("sync", f"{CONCERT_CLIPS // 2} minutes", "audio-offset-finder"),
        *(partial(command, "sync", concert, take), partial(rerank.sync, concert, [take]), None),
        partial(run, at.args.finder, "--find-offset-of", take, "--within", concert),
    )
    report = partial(command, "report", at / "log.sqlite")
    yield "report", f"{PLAYS} plays", "", report, None, None, None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("out", "clips", "podcast"):
        parser.add_argument(name, type=Path)
    for name in ("--olaf", "--finder"):
        parser.add_argument(name, required=True)
    parser.add_argument("--audfprint", default=str(Path(sys.executable).with_name("audfprint")))
    parser.add_argument("--only", nargs="+", default=[""], help="the jobs that start so")
    args = parser.parse_args()
    print("job, its usual size, times that:", ", ".join(INTERFACES))
    for times in (1, 10):
        if not (inputs := Inputs(args.out.absolute() / str(times), times, args)).folder.exists():
            inputs.write()
        with inputs.served() as post:
            for job, size, peer, *works in jobs(inputs, post):
                if job.startswith(tuple(args.only)):
                    found = (f"{seconds_of(work):.3f}" if work else "-" for work in works)
                    print(f"{job}, {size}, {times}:", ", ".join(found), peer, flush=True)


if __name__ == "__main__":
    main()
