"""A program that runs a command, and prints its status, its costs, and then its output.

The costs are seconds, peak memory, private memory and processor seconds. Memory is in bytes, and of
the command's largest process.
"""

import os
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
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    sampler = threading.Thread(target=_sample, args=[has_ended, peaks])
    sampler.start()
    output, seconds = process.communicate()[0], time.perf_counter() - start
    has_ended.set()
    sampler.join()
    processor_s = os.times().children_user + os.times().children_system  # 0 on Windows
    costs = seconds, _exact_peak() or peaks[0], peaks[1], processor_s or seconds
    print(process.returncode, *costs, flush=True)
    sys.stdout.buffer.write(output)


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
