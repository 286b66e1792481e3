"""Pick the command, and run it."""

import argparse
import atexit
import difflib
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from rerank.cli import console
from rerank.errors import RerankError
from rerank.runtime.threads import single_threaded_libraries

# Each command is a module of this package, with `add_arguments(parser)` and `run(args)`.
_COMMANDS = {
    "match": "do what `audfprint match` does, with its flags and its lines",
    "monitor": "list every play in a long recording, a pipe or a radio stream",
    "report": "list or total the plays in the monitor's log",
    "duplicates": "list the tracks that share a recording",
    "repeats": "list what recurs among recordings: intros, jingles, adverts",
    "sync": "line up phones and cameras with a reference recording",
    "serve": "keep the database open, with a page to drop, record and listen on",
    "index": "profile every track and build the rescue index",
    "export": "write a folder of music out as an Audfprint database",
    "cache": "show what the cache holds, or prune it",
    "demo": "build a database, degrade some queries, and compare with Audfprint",
    "solve": "solve LFCSP instance files",
    "eval corpus": "download a corpus to test on, from Debian's music packages",
    "eval quick": "measure a little of everything in a few minutes, beside an earlier run",
    "eval conditions": "measure accuracy under each kind of degradation",
    "eval sweep": "repeat the paper's sweep of removed seconds",
    "eval batch": "evaluate your own queries against a truth file",
    "eval programmes": "measure the monitor on simulated radio, or on your own broadcasts",
    "eval solvers": "repeat the paper's study of LFCSP solvers",
    "eval speed": "time rerank and Audfprint side by side",
    "eval scale": "measure accuracy, time and memory among thousands of distractors",
}
_SUMMARY = "Identify degraded recordings in a folder of music, or an Audfprint or Panako database."
_OBJECTS_A_COLLECTION = 50_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise RerankError(f"{message}; see `{self.prog} --help`")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. As with grep, 0 means a match, 1 none, and 2 an error."""
    single_threaded_libraries()
    # numba makes many objects that last, and the collector would go over them time and again.
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)
    words = _with_match_first(list(sys.argv[1:] if arguments is None else arguments))
    status = console.exit_status(lambda: _run(words))
    return 1 if words[:1] == ["match"] and status == 2 else status  # Audfprint's for any error


def _with_match_first(words: list[str]) -> list[str]:
    """Audfprint takes flags before its command too."""
    if "match" in words and words[0].startswith("-") and not os.path.lexists("match"):
        at = words.index("match")
        return ["match", *words[:at], *words[at + 1 :]]
    return words


def _run(arguments: list[str]) -> int:
    for command, summary in _COMMANDS.items():
        words = command.split()
        if arguments[: len(words)] == words:
            parser = _Parser(
                f"rerank {command}",
                description=f"{summary[0].upper()}{summary[1:]}.",
                conflict_handler="resolve",  # Audfprint's -h is not for help
            )
            return _dispatch(".".join(words), parser, arguments[len(words) :])
    if arguments[:1] == ["eval"]:
        if {"-h", "--help"} & set(arguments):
            print(_listing("eval "))
            return 0
        raise RerankError("say which evaluation to run; see `rerank eval --help`")
    parser = _Parser(
        "rerank",
        usage="rerank QUERY... --db PATH [options]\n       rerank COMMAND ...",
        description=_SUMMARY,
        epilog=f"{_listing('')}\n\nexit status: 0 if a query matched, 1 if none did, 2 on an error",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    return _dispatch("query", parser, arguments)


def _dispatch(name: str, parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    module = importlib.import_module(f"rerank.cli.{name}")
    module.add_arguments(parser)
    args = parser.parse_intermixed_args(arguments)
    if name == "query":
        _refuse_stray_commands(args.queries)
    return module.run(args)


def _refuse_stray_commands(queries: Sequence[str]) -> None:
    """One that is misspelt, or follows a flag, would be taken for a missing file."""
    for word in (each for each in queries if each.isalpha() and not os.path.lexists(each)):
        for command in difflib.get_close_matches(word, _COMMANDS, n=1, cutoff=0.8):
            raise RerankError(f"{word}: no such file; a command comes first, as `rerank {command}`")


def _listing(prefix: str) -> str:
    rows = [f"  {name:<17}{text}" for name, text in _COMMANDS.items() if name.startswith(prefix)]
    return "\n".join(["commands:", *rows])
