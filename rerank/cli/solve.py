"""`rerank solve`: solve LFCSP instance files."""

import argparse
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rerank.cli import console, options
from rerank.errors import RerankError
from rerank.runtime.text import printable, read_text

if TYPE_CHECKING:
    from rerank.lfcsp import Instance, Solution

_FIELDS = ("objective", "upper_bound", "optimal", "seconds", "filled", "pairs")
_ROW = "{:>9}  {:>7}  {:<7}  {:>8}  {}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="instance files, or folders of *.txt"
    )
    options.add_solver(parser, default_s=30)
    options.add_seed(parser)
    parser.add_argument("--json", action="store_true", help="one object a file, with its witness")


def run(args: argparse.Namespace) -> int:
    from rerank.lfcsp import solve

    status, needs_header = 0, True
    for name, instance in read_instances(args.files):
        if isinstance(instance, RerankError):
            console.complain(str(instance))
            status = 2
            if args.json:
                print(_json_line(name, None, str(instance)), flush=True)
            continue
        solution = solve(instance, args.solver, time_limit_s=args.time_limit, seed=args.seed)
        if needs_header and not args.json:
            print(_ROW.format("objective", "bound", "optimal", "seconds", "instance"))
            needs_header = False
        print(_json_line(name, solution) if args.json else _table_row(name, solution), flush=True)
    return status


def read_instances(names: Sequence[str]) -> Iterator[tuple[str, "Instance | RerankError"]]:
    """Each file's name with its instance, or with what is wrong. A folder gives its *.txt files."""
    for name in names:
        files = [name]
        if os.path.isdir(name):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
            found = (path for path in Path(name).rglob("*") if path.suffix.lower() == ".txt")
            files = sorted(str(path) for path in found if not path.name.startswith("."))
        if not files:
            yield name, RerankError(f"{name}: holds no *.txt file; name the instance files")
        for file in files:
            try:
                yield file, _read(Path(file))
            except RerankError as error:
                yield file, error


def _read(path: Path) -> "Instance":
    from rerank.lfcsp import LfcspError, parse_instance

    try:
        return parse_instance(read_text(path))
    except LfcspError as error:
        raise RerankError(f"{path}: {error}") from None


def _json_line(name: str, solution: "Solution | None", error: str | None = None) -> str:
    values = {field: getattr(solution, field) if solution else None for field in _FIELDS}
    return json.dumps({"instance": name, **values, "error": error})


def _table_row(name: str, solution: "Solution") -> str:
    bound = "-" if solution.upper_bound is None else solution.upper_bound
    proved = "proved" if solution.optimal else "-"
    return _ROW.format(
        solution.objective, bound, proved, f"{solution.seconds:.4f}", printable(name)
    )
