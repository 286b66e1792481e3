"""`rerank eval scale`: accuracy, time and memory among thousands of distractors."""

import argparse

from rerank.cli import display, options
from rerank.cli.eval import experiment

_TIMED_QUERIES = 24
_ROWS = {
    "tracks": ("tracks", "{:,}"),
    "hours": ("hours of audio", "{:,.0f}"),
    "shortlisted": ("true track in Audfprint's top 16", "{:.1%}"),
    "first": ("true track first", "{:.1%}"),
    "right_matches": ("right match", "{:.1%}"),
    "false_accepts": ("false accept", "{:.1%}"),
    "process_s": ("one process a query, mean", "{:.2f} s"),
    "peak_mib": ("its greatest memory", "{:,.0f} MiB"),
    "batch_s": ("each query of a batch, one core", "{:.2f} s"),
    "index_s": ("indexing the stored profiles", "{:.0f} s"),
    "index_mib": ("its greatest memory", "{:,.0f} MiB"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=40, meaning="queries for each core condition")
    parser.add_argument(
        "--tracks",
        type=options.positive_int,
        nargs="+",
        default=[1000, 10_000],
        metavar="N",
        help="sizes of the database (default: 1000 10000)",
    )
    parser.add_argument(
        "--seconds",
        type=options.positive_float,
        default=60.0,
        metavar="S",
        help="length of each distractor (default: 60)",
    )


def run(args: argparse.Namespace) -> int:
    from rerank.eval.benchmarks import processes, scale
    from rerank.eval.report import Report, write_outputs

    with experiment.started(args) as setup:
        timed = min(_TIMED_QUERIES, args.queries)
        files = processes.core_queries(setup.asked, timed, args.out / "queries", setup.executor)
        rows = []
        for size in args.tracks:
            testbed = scale.grown(setup.testbed, setup.tracks, size, args.seconds, setup.executor)
            rows.append(
                scale.measure(
                    testbed,
                    setup.tracks,
                    setup.asked,
                    args.queries,
                    args.seed,
                    files,
                    setup.executor,
                    setup.journal,
                )
            )
        table = [
            (title, *(form.format(row[name]) for row in rows))
            for name, (title, form) in _ROWS.items()
        ]
        report = Report("The core conditions among distractors")
        report.text(
            f"{len(setup.tracks)} are real tracks, and the rest distractors of {args.seconds:g} s: "
            "half are synthetic music, and half are real passages backwards at another speed."
        )
        report.table(table[0], table[1:])
        facts = {**setup.facts, "distractor_s": args.seconds, "sizes": rows}
        write_outputs(args.out, list(_ROWS), rows, facts, report)
    print(*display.aligned(table, [0]), sep="\n")
    return 0
