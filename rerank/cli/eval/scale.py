"""`rerank eval scale`: accuracy, time and memory among thousands of distractors."""

import argparse
from collections.abc import Collection
from typing import Any

from rerank.cli import options
from rerank.cli.eval import experiment
from rerank.display import wording

_TIMED_QUERIES = 24
_ACCURACY = {
    "tracks": ("tracks", "{:,}"),
    "hours": ("hours of audio", "{:,.0f}"),
    "shortlisted": ("core: true track in Audfprint's top 16", "{:.1%}"),
    "first": ("core: true track first", "{:.1%}"),
    "right_matches": ("core: right match", "{:.1%}"),
    "false_accepts": ("core: false accept", "{:.1%}"),
    "frontier_first": ("frontier: true track first", "{:.1%}"),
    "frontier_right_matches": ("frontier: right match", "{:.1%}"),
    "strangers": ("queries with no stored copy of their track", "{:,}"),
    "strangers_accepted": ("false accepts among those", "{:,}"),
    "strangers_confidence": ("their mean confidence", "{:.1%}"),
}
_ROWS = _ACCURACY | {
    "real_first": ("real recordings: true track first", "{:.1%}"),
    "real_right_matches": ("real recordings: right match", "{:.1%}"),
    "real_2s_first": ("their middle 2 s: true track first", "{:.1%}"),
    "real_2s_right_matches": ("their middle 2 s: right match", "{:.1%}"),
    "process_s": ("one process a query, mean", "{:.2f} s"),
    "peak_mib": ("its greatest memory", "{:,.0f} MiB"),
    "private_mib": ("the same, without mapped files", "{:,.0f} MiB"),
    "batch_s": ("each query of a batch, one core", "{:.2f} s"),
    "index_s": ("indexing the stored profiles", "{:.0f} s"),
    "index_mib": ("its greatest memory", "{:,.0f} MiB"),
    "index_private_mib": ("the same, without mapped files", "{:,.0f} MiB"),
    "adding_s": ("adding up to 100 real tracks", "{:.0f} s"),
    "added_alone_s": ("indexing those alone", "{:.0f} s"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=40, meaning="queries for each condition")
    experiment.add_acoustics(parser)
    experiment.add_recordings(parser)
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
    from rerank.eval.benchmarks.crowding import Crowd, copies_in
    from rerank.eval.report import Report, write_outputs
    from rerank.eval.truth import read_truth

    acoustics = experiment.acoustics_of(args)
    with experiment.started(args) as setup:
        timed = min(_TIMED_QUERIES, args.queries)
        files = processes.written_queries(
            setup.asked, processes.CORE, timed, args.out / "queries", setup.executor
        )
        crowd = Crowd.beside(setup.testbed, setup.tracks, setup.asked, args.seconds)
        music = setup.tracks, setup.asked, copies_in(setup.testbed), acoustics
        names = [str(track.path) for track in setup.tracks]
        real = read_truth(args.recordings, names) if args.recordings else []
        work = files, setup.executor, setup.journal, real
        study = scale.Study(*music, args.queries, args.seed, *work)
        rows, rivals = [study.of_size(crowd, size) for size in args.tracks], study.of_rivals(crowd)
        sizes = _table(_ROWS, rows)
        hardness = [("rivals", *rivals), *_table(_ACCURACY, rivals.values())]
        report = Report("The core and frontier conditions among distractors")
        report.text(
            f"{len(setup.tracks)} are real tracks, and the rest distractors of {args.seconds:g} s: "
            "the profiles of real tracks, transposed, cut up, stretched and reversed. "
            f"{acoustics.description()}"
        )
        report.table(sizes[0], sizes[1:])
        report.text("Are they as hard? The queried tracks among real ones, and among distractors:")
        report.table(hardness[0], hardness[1:])
        facts = {**setup.facts, "distractor_s": args.seconds, "sizes": rows, "rivals": rivals}
        write_outputs(args.out, list(_ROWS), rows, facts, report)
    print(*wording.aligned(sizes, [0]), "", *wording.aligned(hardness, [0]), sep="\n")
    return 0


def _table(
    rows: dict[str, tuple[str, str]], columns: Collection[dict[str, Any]]
) -> list[tuple[str, ...]]:
    return [
        (title, *(form.format(column[name]) for column in columns))
        for name, (title, form) in rows.items()
        if all(name in column for column in columns)
    ]
