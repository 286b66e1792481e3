"""Run Panako once, notice when it has crashed or hung, and say why."""

import os
import re
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rerank.adapters.panako.decoder import check_decoder, install_decoder
from rerank.adapters.panako.installation import NO_JAVA, Installation, home
from rerank.adapters.panako.workspace import Workspace
from rerank.errors import EngineError
from rerank.runtime.text import printable

# A ceiling, not a reservation. The 256 MB of upstream's launcher hold neither the spectrogram of a
# long track (15 MB a minute) nor every chance hit in a large database.
_HEAP = "-Xmx4g"
_POLL_S = 0.02
_TAIL_BYTES = 1 << 16
_CAUSE_CHARACTERS = 200
_NOT_FOUND = 127
# Both `query` and `store` begin a row with the file's number, which in `joss` may be "1/9;".
_ROW = re.compile(rb"^([0-9]{1,9})(?: ?; |/[0-9]+;)", re.MULTILINE)
# After this the JVM may live on for ever, waiting for a decoder that nobody reads.
_UNCAUGHT = re.compile(r'Exception in thread "main" (.+)\n')
_ROOT_CAUSE = re.compile(r"^Caused by: (.+)", re.MULTILINE)
# What a healthy run prints too: the JVM's notices, Panako's log, and its tables.
_CHATTER = re.compile(
    r"Picked up |\[main\] INFO|INFO: |.* [AP]M be\.|.*(?i:jgaborator)|"
    r"[Ii]ndex; |Audiofile;|Processing |Matches |[0-9]+(?: ?; |/[0-9]+;)|\s"
)


@dataclass(frozen=True)
class Run:
    """What one start of Panako printed, and what to tell the user if that was not enough."""

    stdout: str
    hung: bool
    error: EngineError


def run(
    installation: Installation,
    space: Workspace,
    arguments: Sequence[str],
    time_limit_s: float,
) -> Run:
    """Run Panako until it ends, throws, or goes `time_limit_s` without finishing a file."""
    stdout, stderr = space.folder / "stdout", space.folder / "stderr"
    # Upstream's launcher sends stderr here. Other runs do too, so it explains but never decides.
    log = home() / "log" / "panako_stderr.log"
    logged = _size(log)
    command = [*installation.command, *arguments]
    with space.start(command, _environment(space), stdout, stderr) as process:
        hung = _wait(process, stdout, stderr, time_limit_s)
        status = process.poll()
    check_decoder(space.folder)
    cause = _cause(_tail(stderr)) or _cause(_tail(log, logged)) or _cause(_tail(stdout))
    problem = _problem(status, time_limit_s if hung else None, cause)
    error = EngineError(f"{printable(installation.label)}: {problem}")
    return Run(stdout.read_bytes().decode(errors="replace"), hung, error)


def _problem(status: int | None, hung_s: float | None, cause: str) -> str:
    if status == _NOT_FOUND and "java" in cause:
        return f"{NO_JAVA} ({cause})"
    if hung_s is not None:
        problem = f"Panako hung, with no answer in {hung_s:g} s"
    elif status is None:
        problem = "Panako crashed"
    elif status:
        problem = f"Panako crashed with {'status' if status > 0 else 'signal'} {abs(status)}"
    else:
        problem = "Panako gave no answer"
    return f"{problem}{f' ({cause})' if cause else ''}; check that `panako query` works by itself"


def _wait(process: subprocess.Popen[bytes], stdout: Path, stderr: Path, limit_s: float) -> bool:
    """Wait for the end of a run. True if it ran out of time."""
    deadline, finished, partial = time.monotonic() + limit_s, 0, b""
    with stdout.open("rb") as output:
        while process.poll() is None and not _UNCAUGHT.search(_tail(stderr)):
            lines, _, partial = (partial + output.read()).rpartition(b"\n")
            newest = max(map(int, _ROW.findall(lines)), default=0)
            if newest > finished:
                deadline, finished = time.monotonic() + limit_s, newest
            if time.monotonic() > deadline:
                return True
            time.sleep(_POLL_S)
    return False


def _environment(space: Workspace) -> dict[str, str]:
    """Keep the JVM's litter in the workspace and put our decoder first. The user's options win."""
    options = [
        _HEAP,
        "-XX:-UsePerfData",
        f"-XX:ErrorFile={space.folder}/crash.log",
        f"-Djava.io.tmpdir={space.folder}",
        f"-Djava.util.prefs.userRoot={space.folder}",
        os.environ.get("_JAVA_OPTIONS", ""),
    ]
    path = install_decoder(space.folder)
    return {**os.environ, "_JAVA_OPTIONS": " ".join(options).strip(), "PATH": path}


def _cause(text: str) -> str:
    """The line most likely to explain a failure: an exception's root, or else the last remark."""
    remarks = [line for line in text.splitlines() if line and not _CHATTER.match(line)]
    lines = _ROOT_CAUSE.findall(text) or _UNCAUGHT.findall(text) or remarks
    return printable(lines[-1][:_CAUSE_CHARACTERS]) if lines else ""


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _tail(path: Path, start: int = 0) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(start, _size(path) - _TAIL_BYTES))
            return file.read().decode(errors="replace")
    except OSError:
        return ""
