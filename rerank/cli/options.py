"""Flags and value types that several commands share."""

import argparse
import ast
import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any

from rerank.config import Config
from rerank.errors import RerankError
from rerank.options import SCORERS, SOLVERS, THRESHOLD, TIME_LIMIT_S, TOP, Options

# Python would take any character after the date, such as an offset's sign, for the `T`.
_TIME = re.compile(r"(\d{4}-?(?:\d\d-?\d\d|W\d\d-?\d))(?:[T _](\d[\d:.,]*))? ?(Z|[+-][\d:]+)?")


def _checked(
    convert: Callable[[str], float], accept: Callable[[float], bool], wanted: str
) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if accept(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return parse


positive_int = _checked(int, lambda value: value > 0, "a whole number above 0")
natural_int = _checked(int, lambda value: value >= 0, "a whole number, 0 or more")
positive_float = _checked(float, lambda value: 0 < value < math.inf, "a number above 0")
fraction = _checked(float, lambda value: 0 <= value <= 1, "a number from 0 to 1")
port = _checked(int, lambda value: 0 <= value < 1 << 16, "a port, from 0 to 65535")
decibels = _checked(float, lambda value: abs(value) <= 200, "a number from -200 to 200")


def time_of_day(text: str) -> datetime:
    """The type of a flag that takes a time in ISO 8601. Without an offset, it has no zone."""
    with suppress(ValueError):
        if parts := _TIME.fullmatch(text.strip().upper()):
            time = datetime.fromisoformat(f"{parts[1]}T{parts[2] or '00:00'}{parts[3] or ''}")
            if 1900 < time.year < 9000:
                return time
    raise argparse.ArgumentTypeError(f"{text!r} is not a time like 2026-03-01T08:00:00Z")


def in_zone(time: datetime, zone: tzinfo | None = None) -> datetime:
    """Return a time with an offset: its own, or that of a zone, by default the machine's."""
    if time.tzinfo:
        return time
    first, second = (time.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first != second and time.time() != datetime.min.time():
        raise RerankError(
            f"{time.isoformat()}: the clocks change then, so it comes twice or never; "
            f"add its offset, as in {first.astimezone(zone).isoformat()}"
        )
    return first


_ANALYSIS = {
    "density": (positive_float, "hashes a second to aim for in the query"),
    "fanout": (positive_int, "the most pairs that one peak starts"),
    "pks-per-frame": (positive_int, "the most peaks in one frame"),
    "freq-sd": (positive_float, "how widely a peak masks its neighbours, in frequency bins"),
    "shifts": (natural_int, "analyse the query at this many shifts within a frame"),
    "samplerate": (positive_int, "the rate, in Hz, at which the database was analysed"),
    "match-win": (natural_int, "frames by which hashes may be off and still count as aligned"),
    "search-depth": (positive_int, "how many of the tracks with most hashes are aligned"),
    "min-count": (natural_int, "the fewest aligned hashes that make a match for Audfprint"),
}


def add_workers(parser: argparse.ArgumentParser) -> None:
    """`--jobs` and `--scheduler`, the arguments of `Executor`."""
    group = parser.add_argument_group("parallel work")
    group.add_argument("--jobs", type=positive_int, metavar="N", help="cores to use (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed",
        type=natural_int,
        default=0,
        metavar="N",
        help="for every random choice (default: 0)",
    )


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="folder for results.csv, summary.json and report.html; a second run resumes",
    )


def add_solver(parser: argparse.ArgumentParser, *, default_s: float) -> None:
    group = parser.add_argument_group("solving")
    group.add_argument(
        "--solver",
        choices=SOLVERS,
        default="exact",
        help="how each LFCSP instance is solved (default: exact)",
    )
    group.add_argument(
        "--time-limit",
        type=positive_float,
        metavar="S",
        help=f"seconds for each instance, then the best solution so far (default: {default_s})",
    )


def add_engine(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fingerprinter")
    group.add_argument(
        "--engine",
        choices=["audfprint", "panako"],
        help="whose database it is (default: told from its files)",
    )
    group.add_argument("--panako", metavar="COMMAND", help="Panako's launcher or jar")
    group.add_argument(
        "--strategy",
        choices=["olaf", "panako"],
        type=str.lower,
        help="which of Panako's two fingerprints to use",
    )


def add_database(parser: argparse.ArgumentParser) -> None:
    """Where the database, its audio and the cache are."""
    parser.add_argument(
        "--db",
        "--dbase",
        action="append",
        metavar="PATH",
        help="a folder of music, an audio file, or a database of Audfprint or Panako; "
        "may be repeated",
    )
    parser.add_argument(
        "--audio-root",
        action="append",
        metavar="DIR",
        help="where the reference audio is, if it has moved; may be repeated",
    )
    add_cache(parser)
    add_engine(parser)
    parser.set_defaults(progress=True)


def add_cache(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cache-dir",
        metavar="DIR",
        help="where profiles and indexes are kept (default: RERANK_CACHE_DIR, or the user's cache)",
    )


def add_scoring(parser: argparse.ArgumentParser) -> None:
    """All that decides an answer."""
    group = parser.add_argument_group("scoring")
    group.add_argument(
        "--top", type=positive_int, metavar="N", help=f"size of the shortlist (default: {TOP})"
    )
    group.add_argument(
        "--scorer",
        choices=SCORERS,
        help="what tracks are scored from (default: bands, or landmarks for those with no audio)",
    )
    add_threshold(group)
    group.add_argument("--no-rescue", action="store_true", help="score the shortlist alone")
    group.add_argument(
        "--stream",
        type=positive_int,
        metavar="N",
        help="which audio stream of a video or broadcast to hear, from 1 (default: the main one)",
    )
    add_solver(parser, default_s=TIME_LIMIT_S)
    add_seed(parser)
    add_analysis(parser)


def add_marks(group: Any) -> None:
    """The arguments of `Marks`."""
    for flag, what in ("--chapters", "FFmpeg's chapters"), ("--edl", "what Kodi is to skip"):
        group.add_argument(
            flag, type=Path, metavar="FOLDER", help=f"write {what}, a file a recording"
        )
    group.add_argument("--force", action="store_true", help="replace files that are there")


def add_threshold(group: Any) -> None:
    group.add_argument(
        "--threshold",
        type=fraction,
        metavar="P",
        help=f"the confidence that a match needs (default: {THRESHOLD})",
    )


def add_analysis(parser: argparse.ArgumentParser, shorts: Mapping[str, str] | None = None) -> None:
    """Add Audfprint's settings: all of them, or those that have these short flags."""
    group = parser.add_argument_group("Audfprint's settings, which its database does not store")
    for name in shorts or _ANALYSIS:
        flags, (kind, text) = [*([shorts[name]] if shorts else []), f"--{name}"], _ANALYSIS[name]
        group.add_argument(*flags, type=kind, metavar="N", help=text)


def version() -> str:
    from importlib import metadata

    return f"rerank {metadata.version('audio-rerank')}"


def add_settings(parser: argparse.ArgumentParser) -> None:
    """`--set`, with which an evaluation changes the method's parameters."""
    parser.add_argument(
        "--set",
        action=_SetParameter,
        dest="config",
        metavar="NAME=VALUE",
        help="change a parameter of rerank/config/, such as alignment.warp_cost=3; may be repeated",
    )


class _SetParameter(argparse.Action):
    def __call__(
        self, _parser: Any, args: argparse.Namespace, given: Any, _flag: Any = None
    ) -> None:
        name, _, text = given.partition("=")
        try:
            value = math.inf if text == "inf" else ast.literal_eval(text)
        except (ValueError, SyntaxError):
            raise RerankError(
                f"--set {given}: not NAME=VALUE; write the value as in Python, such as 3 or (1, 2)"
            ) from None
        args.config = (args.config or Config()).changed({name: value})


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of `Reranker.open`."""
    names = [field.name for field in dataclasses.fields(Options)]
    names += ["engine", "panako", "strategy", "no_rescue"]
    names += [flag.replace("-", "_") for flag in _ANALYSIS]
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def names_among(choices: Sequence[str]) -> Callable[[str], tuple[str, ...]]:
    """The type of a flag that takes some of these names, separated by commas."""

    def parse(text: str) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(name.strip() for name in text.split(",")))
        for name in names:
            if name not in choices:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(choices)}")
        return names

    return parse
