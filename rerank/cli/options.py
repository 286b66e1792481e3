"""Flags and value types that several commands share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

SOLVER_NAMES = ("exact", "cmsa", "ilp", "ls2", "ls4", "sample", "approx")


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


def add_workers(parser: argparse.ArgumentParser) -> None:
    """`--jobs` and `--scheduler`, the arguments of `Executor`."""
    group = parser.add_argument_group("parallel work")
    group.add_argument("--jobs", type=positive_int, metavar="N", help="cores (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=natural_int, default=0, metavar="N", help="for every random choice"
    )


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="folder for results.csv, summary.json and report.html; a second run resumes",
    )
