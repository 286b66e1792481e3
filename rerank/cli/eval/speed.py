"""`rerank eval speed`: time rerank side by side with Audfprint, and with Olaf."""

import argparse
import shlex
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

from rerank.cli.eval import experiment
from rerank.display import wording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=200, meaning="queries in the batch")
    parser.add_argument(
        "--audfprint",
        type=_words,
        default=[str(Path(sys.executable).with_name("audfprint"))],
        metavar="COMMAND",
        help="how to run Audfprint, which needs ffmpeg on the PATH (default: audfprint2's command)",
    )
    parser.add_argument(
        "--olaf",
        type=_program,
        metavar="PATH",
        help="also compare with your own build of Olaf: its program olaf_core",
    )


def _program(path: str) -> Path:
    if not (found := shutil.which(path) or shutil.which(Path(path).absolute())):
        raise argparse.ArgumentTypeError(f"{path}: is no program; give the path of olaf_core")
    return Path(found).absolute()


def _words(command: str) -> list[str]:
    """On Windows a backslash is part of a path."""
    words = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
    if not words:
        raise argparse.ArgumentTypeError("is empty; give a command")
    return words


def run(args: argparse.Namespace) -> int:
    from rerank.eval.benchmarks import processes, speed
    from rerank.eval.report import Report, write_outputs

    with experiment.started(args) as setup:
        queries = processes.written_queries(
            setup.asked, processes.CORE, args.queries, args.out / "queries", setup.executor
        )
        cores = setup.executor.workers
        queried = setup.asked[: -(-len(queries) // len(processes.CORE))]
        peers = args.audfprint, args.olaf
        figures = list(
            speed.run(setup.testbed, setup.tracks, queried, queries, *peers, setup.executor)
        )
        table = [("measure", "rerank", "baseline", "ratio")] + [
            (
                each.measure,
                _shown(each.ours, each.unit),
                _shown(each.baseline, each.unit),
                f"{each.ratio:.2f}" if each.ratio else "–",
            )
            for each in figures
        ]
        report = Report("rerank side by side with its peers")
        report.text(f"{len(setup.tracks)} tracks, a warm cache, and {cores} cores.")
        report.table(table[0], table[1:])
        rows = [{**asdict(each), "ratio": each.ratio} for each in figures]
        write_outputs(args.out, list(rows[0]), rows, {**setup.facts, "figures": rows}, report)
    print(*wording.aligned(table, [0]), sep="\n")
    return 0


def _shown(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    return f"{value:.2f} {unit}" if unit else str(value)
