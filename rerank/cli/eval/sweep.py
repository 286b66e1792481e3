"""`rerank eval sweep`: the paper's experiment with removed seconds."""

import argparse

from rerank.cli import options
from rerank.cli.eval import experiment
from rerank.display import wording
from rerank.options import SOLVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=20, meaning="tracks, each degraded at 16 levels")
    parser.add_argument(
        "--solvers",
        "--solver",
        type=options.names_among(SOLVERS),
        default=("exact",),
        metavar="NAMES",
        help="for the paper's protocol, separated by commas (default: exact)",
    )
    parser.add_argument(
        "--time-limit",
        type=options.positive_float,
        default=2.0,
        metavar="S",
        help="seconds for each of their instances (default: 2)",
    )
    parser.add_argument(
        "--snr",
        type=options.decibels,
        metavar="DB",
        help="add a sweep with pink noise (default: at 0 dB, if there are under 30 hard cases)",
    )
    options.add_engine(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.eval import sweep, sweep_report

    with experiment.started(args) as setup:
        plan = sweep.Plan(setup.testbed, args.solvers, args.time_limit, args.seed)
        tracks = sweep.chosen(setup.asked, args.queries, args.seed)
        rows = sweep.run(plan, tracks, None, setup.executor, setup.journal)
        hard_cases = len({row["query"] for row in rows if row["hard"]})
        if args.snr is not None or hard_cases < sweep.ENOUGH_HARD_CASES:
            rows += sweep.run(plan, tracks, args.snr or 0.0, setup.executor, setup.journal)
        shown = sweep_report.write(args.out, rows, setup.facts | {"queries": len(tracks)})
    for sentence, table in shown:
        print(sentence, *wording.aligned(table, [0]), "", sep="\n")
    print(f"See {args.out / 'report.html'}")
    return 0
