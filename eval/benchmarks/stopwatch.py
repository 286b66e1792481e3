"""A program that runs a command, and prints its status, seconds, peak memory and private memory.

Both are in bytes, and of its largest process.
"""

import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

_POLL_S = 0.02
_POLLS_A_SEARCH = 25  # looking for new processes costs far more than asking a known one


def main(command: list[str]) -> None:
    start, has_ended, peaks = time.perf_counter(), threading.Event(), [0, 0]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    sampler = threading.Thread(target=_sample, args=[has_ended, peaks])
    sampler.start()
    status, seconds = process.wait(), time.perf_counter() - start
    has_ended.set()
    sampler.join()
    print(status, seconds, _exact_peak() or peaks[0], peaks[1])


def _sample(has_ended: threading.Event, peaks: list[int]) -> None:
    while not has_ended.is_set():
        processes = psutil.Process().children(recursive=True)
        for _ in range(_POLLS_A_SEARCH):
            for process in processes:
                with suppress(psutil.Error):
                    memory = process.memory_info()
                    peaks[0] = max(peaks[0], getattr(memory, "peak_wset", memory.rss))
                    peaks[1] = max(peaks[1], memory.rss - getattr(memory, "shared", 0))
            has_ended.wait(_POLL_S)


def _exact_peak() -> int | None:
    try:
        import resource
    except ImportError:  # Windows
        return None
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


if __name__ == "__main__":
    main(sys.argv[1:])
