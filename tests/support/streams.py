"""Serve a recording as many live stations on loopback, and measure one monitor of them all.

    python tests/support/streams.py RECORDING STREAMS -- [the flags of `rerank monitor`]

Each station airs stereo MP3 at 128 kb/s in real time, from its own place in the recording, and
starts again at its end. It must hold stored tracks, and the run needs `ffmpeg`.
"""

import argparse
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
from station import Station

BYTES_A_SECOND = 16_000
HEAD = b"HTTP/1.0 200 OK\r\nContent-Type: audio/mpeg\r\nicy-name: test\r\n\r\n"


def airing(mp3, first):
    def answer(line):
        began = time.monotonic()
        for second in range(sys.maxsize):
            start = (first + second * BYTES_A_SECOND) % len(mp3)
            line.sendall(mp3[start : start + BYTES_A_SECOND])
            time.sleep(max(0, began + second + 1 - time.monotonic()))

    return answer


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", type=Path)
    parser.add_argument("streams", type=int)
    parser.add_argument("flags", nargs="*")
    parser.add_argument("--seconds", type=float, default=90)
    args = parser.parse_args()
    encoder = ["ffmpeg", "-v", "error", "-i", args.recording, "-ac", "2", "-ar", "44100"]
    mp3 = subprocess.check_output([*encoder, "-b:a", "128k", "-f", "mp3", "-"])
    monitor = [sys.executable, "-m", "rerank", "monitor", "--json", *args.flags]
    # The first run on a folder profiles it, and would spend all of the time on that.
    subprocess.run([*monitor, args.recording], stdout=subprocess.DEVNULL, check=True)
    with ExitStack() as stack:
        firsts = range(0, len(mp3), -(-len(mp3) // args.streams))
        stations = [stack.enter_context(closing(Station([HEAD, airing(mp3, n)]))) for n in firsts]
        urls = [word for station in stations for word in ("--url", station.address)]
        command = [*monitor, *urls]
        process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        try:
            process.communicate(timeout=args.seconds)
            sys.exit("the monitor ended by itself")
        except subprocess.TimeoutExpired:
            cores, memory = sum(process.cpu_times()[:2]) / args.seconds, process.memory_info().rss
            process.terminate()
            rows, said = process.communicate()
    if not rows:
        sys.exit("the monitor logged no play, so nothing was measured; give more --seconds")
    print(f"{len(stations)} streams for {args.seconds:g} s: {cores:.2f} cores, {memory >> 20} MiB")
    print(f"{len(rows.splitlines())} rows; {said.count('behind')} streams were said to be behind")


if __name__ == "__main__":
    main()
