"""Functions for the executor's tests, in a module that workers can import."""

import inspect
import logging
import os
import signal
import time
from types import SimpleNamespace

from rerank.errors import AudioError, EngineError
from rerank.runtime.executor import Executor


def echo(task):
    return task


def nap(task):
    number, seconds = task
    time.sleep(seconds)
    return number, os.getpid()


def talk(number):
    logger = logging.getLogger("rerank.tasks")
    logger.debug("too quiet")
    logger.info("starting %d", number)
    logger.warning("task %d", number)


def fail_on_three(number):
    if number == 3:
        raise AudioError("3.wav: not audio")
    return number


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def hang(folder):
    (folder / str(os.getpid())).touch()
    time.sleep(600)


def hang_while_sending(folder):
    """Leave the pool's pipe as a worker does that is stopped in the middle of a large outcome."""
    frames = [each.frame for each in inspect.stack() if each.function == "_process_worker"]
    queue = frames[0].f_locals["result_queue"]
    os.write(queue._writer.fileno(), (1000).to_bytes(4) + b"half")
    hang(folder)


def echo_on_two_workers():
    with Executor(2) as executor:
        return list(executor.map(echo, range(3)))


def shortlist_from_file(path):
    """Ask a fingerprinter that fails as long as this file is missing."""
    from rerank.eval.testbed import Hit, shortlists

    found = [Hit(path.read_text(), 9)] if path.exists() else EngineError("no answer in time")
    engine = SimpleNamespace(rate_hz=8000, shortlists=lambda *_: [found])
    return list(*shortlists(engine, [], 1))
