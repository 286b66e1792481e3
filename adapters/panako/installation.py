"""Find the user's Panako, and read its configuration without starting it."""

import os
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

from rerank.errors import EngineError

NO_JAVA = "Java not found, and Panako needs it; install Java 11 or later"
# The options of upstream's launcher without which LMDB does not open on Java 17.
_JAVA = (
    "java",
    "--add-opens=java.base/java.nio=ALL-UNNAMED",
    "--add-opens=java.base/sun.nio.ch=ALL-UNNAMED",
)
_PROPERTY = re.compile(r"^[ \t]*([A-Z_]+)[ \t]*[=: ][ \t]*(.*?)\s*$", re.MULTILINE)
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|(.))")
_LAUNCHER_BYTES = 8192


@dataclass(frozen=True)
class Installation:
    """The words that start Panako, and its jar if they give that away."""

    command: tuple[str, ...]
    jar: Path | None

    @property
    def label(self) -> str:
        """What to call it in messages."""
        return self.command[0] if self.command[-1] != str(self.jar) else str(self.jar)

    def config(self) -> dict[str, str]:
        """The file beside the jar; for an unknown jar, the file in the usual place."""
        folder = self.jar.resolve().parent if self.jar else home()
        try:
            return _parse_properties((folder / "config.properties").read_text("latin-1"))
        except OSError:
            return {}


def home() -> Path:
    """Where Panako installs itself."""
    return Path.home() / ".panako"


def find_installation(command: str | os.PathLike[str] | None) -> Installation:
    """The given command, else `RERANK_PANAKO`, else `panako` on PATH, else the installed jar."""
    if os.name != "posix":
        raise EngineError("Panako does not run on Windows; run it and rerank under WSL")
    installed_jar = home() / "panako.jar"
    command = command or os.environ.get("RERANK_PANAKO") or shutil.which("panako")
    if not command and not installed_jar.is_file():
        raise EngineError(
            f"Panako not found: no `panako` on PATH and no {installed_jar}; "
            "install it, or name its command with --panako"
        )
    words = _words(os.fspath(command)) if command else [str(installed_jar)]
    if words[0].endswith(".jar"):
        words = [*_JAVA, "-jar", *words]
    program = shutil.which(words[0])
    if program is None and Path(words[0]).name == "java":
        raise EngineError(f"{words[0]}: {NO_JAVA}")
    if program is None:
        raise EngineError(
            f"{words[0]}: no such Panako command, or it is not executable; "
            "check --panako or RERANK_PANAKO"
        )
    words[0] = str(Path(program).absolute())
    jar = None
    if "-jar" in words[:-1]:
        place = words.index("-jar") + 1
        jar = Path(words[place]).absolute()
        words[place] = str(jar)
    elif _is_upstream_launcher(Path(program)):
        jar = installed_jar
        if not shutil.which("java"):
            raise EngineError(f"{program}: {NO_JAVA}")
    if jar and not jar.is_file():
        raise EngineError(f"{jar}: Panako's jar is missing; install Panako, or check --panako")
    return Installation(tuple(words), jar)


def _parse_properties(text: str) -> dict[str, str]:
    """Panako's keys in a Java properties file."""
    return {key: _ESCAPE.sub(_unescaped, value) for key, value in _PROPERTY.findall(text)}


def _words(command: str) -> list[str]:
    """A command line, or a path with spaces in it, as words."""
    try:
        words = [command] if os.path.isfile(command) else shlex.split(command)  # noqa: PTH113
    except ValueError:
        words = []
    return [os.path.expanduser(word) for word in words or [command]]  # noqa: PTH111


def _is_upstream_launcher(program: Path) -> bool:
    try:
        with program.open("rb") as file:
            return b"\nPANAKO_DIR=~/.panako\n" in file.read(_LAUNCHER_BYTES)
    except OSError:
        return False


def _unescaped(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16)) if escape[1] else escape[2]
