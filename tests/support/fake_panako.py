"""A small program that behaves, and misbehaves, like `panako query` and `panako store`.

It hears how many samples of a file are not silent. That number is either one of `ACTS` or the id of
the track to report, so each query says what is to happen to it. `Fake` sets it up for a test.
"""

import json
import os
import shlex
import struct
import subprocess
import sys
import time
from array import array
from pathlib import Path

ACTS = {"nothing": 901, "crash": 902, "throw": 903, "hang": 904, "skip": 905, "break off": 906}
LATER_KEY = "OLAF_MATCH_FALLBACK_TO_HIST"
NO_MATCH = "0.000 ; 0.000 ; null ; null ; -1.000 ; -1.000 ; -1 ; -1.000 % ; -1.000 %; 0.00"


def query(act):
    """Samples on which the fake finds the track with this id, or does the act of this name."""
    import numpy as np

    return np.full(ACTS.get(act, act), 0.5, np.float32)


def store(folder, paths, strategy="olaf", prints=(), duration_s=0):
    """Add tracks, as paths by id, and prints, as (id, frame, bin), in Panako's layout."""
    import lmdb

    folder.mkdir(parents=True, exist_ok=True)
    with lmdb.open(str(folder), max_dbs=4, lock=False) as environment:
        name = f"{strategy}_fingerprints".encode()
        table = environment.open_db(name, integerkey=True, dupsort=True, dupfixed=True)
        with environment.begin(table, write=True) as transaction:
            for number, (identifier, frame, band) in enumerate(prints):
                key, value = number % 7 << 28 | number % 3, struct.pack(">ii", identifier, frame)
                if strategy == "olaf":
                    key |= band // 2 << 14
                else:
                    value += struct.pack(">i", band)
                transaction.put(key.to_bytes(8, "little"), value)
        head = struct.pack(">fi", duration_s, len(prints))
        table = environment.open_db(f"{strategy}_resource_map".encode(), integerkey=True)
        with environment.begin(table, write=True) as transaction:
            for identifier, path in paths.items():
                transaction.put(identifier.to_bytes(8, signed=True), head + path.encode())
    return folder


class Fake:
    """The command that starts the fake, and a record of each start."""

    def __init__(self, folder):
        self._log = folder / "starts.jsonl"
        self._log.touch()
        self.command = shlex.join([sys.executable, __file__, str(self._log)])

    @property
    def starts(self):
        """For each start: its `keys`, its `files`, and the `pids` of itself and a child."""
        return [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]

    def survivors(self):
        """Its processes that still run, after allowing signals some time to arrive."""
        pids = {pid for start in self.starts for pid in start["pids"]}
        eventually(lambda: not any(map(_runs, pids)))
        return list(filter(_runs, pids))


def eventually(condition):
    """Whether a condition comes true within ten seconds."""
    deadline = time.monotonic() + 10
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return bool(condition())


def _runs(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def _hear(file):
    rate = os.environ.get("FAKE_PANAKO_RATE", "16000")
    decoder = f'ffmpeg -ss 0.0 -i "{file}" -vn -ar {rate} -ac 1 -f s16le pipe:1'
    samples = array("h", subprocess.run(["/bin/sh", "-c", decoder], capture_output=True).stdout)
    return len(samples) - samples.count(0)


def _answer(head, heard):
    act = next((name for name, number in ACTS.items() if number == heard), None)
    if act is None or act == "break off":
        for identifier, score in ((heard, 40), (heard + 1, 7)):
            print(f"Matches {identifier} (id) Filtered hits: {score} (#)")
            print(
                f"{head}0.100 ; 2.000 ; /printed/{identifier} ; ?.ogg ; {identifier} ; "
                f"1.000 ; 2.900 ; {score} ; 1.000 % ; 1.000 %; Infinity"
            )
    if act == "nothing":
        print(head + NO_MATCH)
    if act == "break off":
        print(f"{head}0.100 ; 2.000 ; /prin", end="")
    if act in ("crash", "throw"):
        print('Exception in thread "main" java.lang.OutOfMemoryError: heap', file=sys.stderr)
    sys.stdout.flush()
    if act in ("crash", "break off"):
        sys.exit(1)
    time.sleep(60 if act in ("throw", "hang") else float(os.environ.get("FAKE_PANAKO_DELAY", 0)))


def main(log, action, *arguments):
    joss = "FAKE_PANAKO_JOSS" in os.environ
    if action == "config":
        print("OLAF_FREQ_MAX_FILTER_SIZE=103", "" if joss else f"\n{LATER_KEY}=FALSE")
        return
    keys = dict(argument.split("=")[:2] for argument in arguments[:-1])
    files = Path(arguments[-1]).read_text().splitlines()
    strategy = keys["STRATEGY"]
    folder = Path(keys[f"{strategy}_LMDB_FOLDER"])
    (folder / "lock.mdb").touch()
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
    with Path(log).open("a") as file:
        print(
            json.dumps({"keys": keys, "files": files, "pids": [os.getpid(), child.pid]}), file=file
        )
    if strategy == "OLAF" and int(keys["OLAF_FREQ_MAX_FILTER_SIZE"]) % 2 != joss:
        _answer("", ACTS["crash"])
    print("Index; Total ; Query path" if action == "query" else "index; length", flush=True)
    for number, file in enumerate(files, start=1):
        heard = _hear(file)
        if action == "query":
            _answer(f"{number} ; {len(files)} ; {file} ; ", heard)
        elif heard == ACTS["crash"]:
            _answer("", heard)
        else:
            store(folder, {int(Path(file).stem): file}, strategy.lower())


if __name__ == "__main__":
    main(*sys.argv[1:])
