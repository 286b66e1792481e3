"""`rerank eval speed`: time rerank and Audfprint side by side."""

import argparse
import shlex
import sys
from dataclasses import asdict
from pathlib import Path

from rerank.cli import display
from rerank.cli.eval import experiment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=200, meaning="queries in the batch")
    parser.add_argument(
        "--audfprint",
        type=_words,
        default=[str(Path(sys.executable).with_name("audfprint"))],
        metavar="COMMAND",
        help="how to run Audfprint, which needs ffmpeg on the PATH (default: audfprint2's command)",
    )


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
        queries = processes.core_queries(
            setup.asked, args.queries, args.out / "queries", setup.executor
        )
        cores = setup.executor.workers
        queried = setup.asked[: -(-len(queries) // len(processes.CORE))]
        figures = list(
            speed.run(setup.testbed, setup.tracks, queried, queries, args.audfprint, cores)
        )
        table = [("measure", "rerank", "baseline", "ratio")] + [
            (
                each.measure,
                f"{each.ours:.2f} {each.unit}",
                f"{each.baseline:.2f} {each.unit}" if each.baseline else "–",
                f"{each.ratio:.2f}" if each.ratio else "–",
            )
            for each in figures
        ]
        report = Report("rerank and Audfprint side by side")
        report.text(f"{len(setup.tracks)} tracks, a warm cache, and {cores} cores.")
        report.table(table[0], table[1:])
        rows = [{**asdict(each), "ratio": each.ratio} for each in figures]
        write_outputs(args.out, list(rows[0]), rows, {**setup.facts, "figures": rows}, report)
    print(*display.aligned(table, [0]), sep="\n")
    return 0
