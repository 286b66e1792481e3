"""A temporary folder that Panako may be shown, and that never outlives this process.

Python runs no clean-up when SIGTERM or SIGKILL ends it, and a library has no business installing
signal handlers. So a small shell holds one end of a pipe. When the other end closes, for whatever
reason, it kills the process group last named on the pipe and removes the folder.
"""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import uuid
import wave
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.panako.database import Database
from rerank.adapters.panako.settings import RATE_HZ
from rerank.errors import EngineError

_SAFE_PATH = re.compile(r"[A-Za-z0-9_./-]+")
_GUARD = """
trap '' HUP INT TERM
while read -r line; do group=$line; done
[ -z "$group" ] || kill -s KILL -- "-$group"
command -p rm -rf "$1" || { command -p sleep 1; command -p rm -rf "$1"; }
"""
# The child names itself before it becomes Panako, so it is never running and unknown to the guard.
_ANNOUNCE = 'echo $$ >&0 && exec "$@" </dev/null'


@dataclass(frozen=True)
class Workspace:
    """A private folder whose path is safe in a shell, and the pipe to its guard."""

    folder: Path
    _guard: IO[bytes]

    def write_audio(self, name: str, pieces: Iterable[NDArray[np.float32]]) -> Path:
        """Write samples between -1 and 1 as a 16-bit WAV file."""
        path = self.folder / f"{name}.wav"
        with path.open("wb") as file, wave.open(file, "wb") as sound:
            sound.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
            for piece in pieces:
                sound.writeframes(np.rint(piece * 32768).clip(-32768, 32767).astype(np.int16).data)
        return path

    def write_list(self, files: Iterable[Path]) -> str:
        """Write the list that stands for these files on Panako's command line."""
        path = self.folder / "files.txt"
        path.write_text("".join(f"{file}\n" for file in files))
        return str(path)

    def link(self, database: Database) -> Path:
        """A folder in which Panako finds the database, with a lock file of its own.

        LMDB counts readers in the lock file, so no other process can use up Panako's one place,
        and nothing is created beside the user's file.
        """
        link = self.folder / "db" / database.file.name
        link.parent.mkdir()
        if database.file.exists() and not os.access(database.file, os.W_OK):
            shutil.copyfile(database.file, link)  # Panako opens it for writing, even to query
        else:
            link.symlink_to(database.file)
        return link.parent

    @contextmanager
    def start(
        self, command: Sequence[str], environment: dict[str, str], stdout: Path, stderr: Path
    ) -> Iterator[subprocess.Popen[bytes]]:
        """Run a command. It and its descendants are killed when the block ends."""
        with stdout.open("wb") as out, stderr.open("wb") as err:
            process = subprocess.Popen(
                ["/bin/sh", "-c", _ANNOUNCE, "sh", *command],
                stdin=self._guard,
                stdout=out,
                stderr=err,
                env=environment,
                start_new_session=True,
            )
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            self._guard.write(b"\n")


@contextmanager
def workspace() -> Iterator[Workspace]:
    """A new workspace. A failure to write in it becomes an EngineError."""
    folder = _safe_parent() / f"rerank-panako-{uuid.uuid4().hex}"
    try:
        with subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "sh", folder],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as guard:
            assert guard.stdin is not None
            try:
                folder.mkdir(mode=0o700)
                yield Workspace(folder, guard.stdin)
            finally:
                shutil.rmtree(folder, ignore_errors=True)
                if not folder.exists():
                    guard.kill()  # a forked child of ours may be keeping the pipe open
    except OSError as error:
        raise EngineError(
            f"{folder.parent}: cannot prepare Panako's input ({error.strerror}); "
            "free some space, or set TMPDIR"
        ) from None


def _safe_parent() -> Path:
    """Panako pastes paths into a shell command, so even TMPDIR has to be plain."""
    with suppress(FileNotFoundError):
        for parent in (tempfile.gettempdir(), "/tmp", "/var/tmp"):
            if _SAFE_PATH.fullmatch(parent) and os.access(parent, os.W_OK):
                return Path(parent)
    raise EngineError(
        "no temporary folder that Panako can use; "
        "set TMPDIR to a writable path of letters, digits and slashes"
    )
