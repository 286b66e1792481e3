"""A program that runs a command, and prints its status, seconds and peak memory in bytes."""

import subprocess
import sys
import time
from contextlib import suppress

_POLL_S = 0.02


def main(command: list[str]) -> None:
    try:
        import resource
    except ImportError:  # Windows
        import psutil  # noqa: F401 (before the clock starts)

        wait = _sampled_peak
    else:

        def wait(process: subprocess.Popen[bytes]) -> int:
            process.wait()
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
            return peak if sys.platform == "darwin" else peak * 1024

    start = time.perf_counter()
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    peak = wait(process)
    print(process.returncode, time.perf_counter() - start, peak)


def _sampled_peak(process: subprocess.Popen[bytes]) -> int:
    """Of the largest process below this one, looked at until the command ends."""
    import psutil

    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            for each in psutil.Process().children(recursive=True):
                memory = each.memory_info()
                peak = max(peak, getattr(memory, "peak_wset", memory.rss))
        with suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_S)
    return peak


if __name__ == "__main__":
    main(sys.argv[1:])
