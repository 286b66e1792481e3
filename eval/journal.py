"""The memory of an evaluation, which lets it resume after any interruption.

`journal.jsonl` gets a line for each finished task: a CRC-32, a space, and a JSON object with the
format's version, the task's key and its outcome. A torn or damaged line is passed over, and its
task runs again. So does a task that met a failure which may pass: see `do_not_keep`.
"""

import functools
import hashlib
import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from rerank.errors import RerankError
from rerank.runtime.code_digests import digest_of_packages
from rerank.runtime.executor import Executor

FORMAT_VERSION = 1
_PACKAGES = ("rerank", "rerank.adapters", "rerank.corpus", "rerank.eval")  # apart in a checkout

_Task = TypeVar("_Task")
_is_lasting = ContextVar("is_lasting", default=True)


def do_not_keep() -> None:
    """Called inside a task: its outcome counts in this run, but the next run tries it again."""
    _is_lasting.set(False)


@contextmanager
def open_journal(folder: Path) -> Iterator["Journal"]:
    """Take an output folder for this process alone, and read what earlier runs finished."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise RerankError(
            f"{folder}: another evaluation is writing there; wait, or choose another --out"
        ) from None
    except OSError as error:
        raise RerankError(
            f"{folder}: cannot be written ({error.strerror}); choose another --out"
        ) from None
    try:
        yield Journal(folder / "journal.jsonl")
    finally:
        lock.release()


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._outcomes: dict[str, Any] = {}
        for line in path.read_bytes().splitlines() if path.exists() else []:
            checksum, _, content = line.partition(b" ")
            if checksum == b"%08x" % zlib.crc32(content) and content:
                entry = json.loads(content)
                if entry["version"] > FORMAT_VERSION:
                    raise RerankError(f"{path}: written by a newer rerank; upgrade to resume it")
                self._outcomes[entry["key"]] = entry["outcome"]

    def run(
        self,
        executor: Executor,
        function: Callable[[_Task], Any],
        tasks: Mapping[str, _Task],
        description: str,
    ) -> list[Any]:
        """Every task's outcome, in order and as JSON gives it back; only new tasks are run.

        A task's key must name all that its outcome depends on: settings, and the files' stamps.
        The code's digest is added here, so what other code found stays in the file, unused.
        """
        code = digest_of_packages(*_PACKAGES)
        by_key = {
            hashlib.sha256(f"{code} {name}".encode(errors="surrogatepass")).hexdigest()[:32]: task
            for name, task in tasks.items()
        }
        pending = [key for key in by_key if key not in self._outcomes]
        attempt, passing = functools.partial(_attempt, function), {}
        outcomes = executor.map(attempt, [by_key[key] for key in pending], description)
        for key, (outcome, is_lasting) in zip(pending, outcomes, strict=True):
            if is_lasting:
                self._record(key, outcome)
            else:
                passing[key] = json.loads(json.dumps(outcome))
        return [passing[key] if key in passing else self._outcomes[key] for key in by_key]

    def _record(self, key: str, outcome: Any) -> None:
        content = json.dumps({"version": FORMAT_VERSION, "key": key, "outcome": outcome}).encode()
        try:
            with self._path.open("ab") as file:
                # The newline comes first, so that it also ends a line that a kill cut short.
                file.write(b"\n%08x %s" % (zlib.crc32(content), content))
        except OSError as error:
            raise RerankError(
                f"{self._path}: cannot be written ({error.strerror}); make room and run again"
            ) from None
        self._outcomes[key] = json.loads(content)["outcome"]


def _attempt(function: Callable[[_Task], Any], task: _Task) -> tuple[Any, bool]:
    _is_lasting.set(True)
    return function(task), _is_lasting.get()
