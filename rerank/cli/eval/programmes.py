"""`rerank eval programmes`: the monitor on simulated radio, or on annotated broadcasts."""

import argparse
from pathlib import Path

from rerank.cli import options
from rerank.cli.eval import experiment
from rerank.errors import RerankError

_STATIONS = (
    *("plain", "fast", "no-audio", "unknown"),
    *("adverts", "processed", "cues", "mixes", "speeds"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With --db, CORPUS is a file of Pex annotations for your own recordings."
    experiment.add_arguments(parser, queries=8, meaning="programmes of five minutes a station")
    parser.add_argument(
        "--stations",
        type=options.names_among(_STATIONS),
        default=_STATIONS,
        metavar="NAMES",
        help=f"how the programmes are aired (default: {','.join(_STATIONS)})",
    )
    parser.add_argument(
        "--query-dir", type=Path, metavar="DIR", help="your recordings (default: beside CORPUS)"
    )
    experiment.add_acoustics(parser)
    options.add_settings(parser)
    options.add_database(parser)


def run(args: argparse.Namespace) -> int:
    tables = _annotated(args) if args.db else _simulated(args)
    experiment.show(tables, args.out)
    return 0


def _simulated(args: argparse.Namespace) -> dict[str, list[tuple[str, ...]]]:
    from rerank.eval import productions, programmes, programmes_report
    from rerank.eval.report import Report

    acoustics = experiment.acoustics_of(args)
    stations = [each for each in args.stations if args.engine != "panako" or each != "no-audio"]
    if not stations:
        raise RerankError("--stations no-audio: needs Audfprint's peaks; leave out --engine")
    seeds = range(args.seed, args.seed + args.queries)
    with experiment.started(args) as setup:
        names, work = programmes.playable(setup.asked), (seeds, setup.executor, setup.journal)
        radio = [each for each in stations if each in programmes.STATIONS]
        outcomes = programmes.simulated(setup.testbed, setup.tracks, names, acoustics, radio, *work)
        others = [each for each in stations if each not in radio]
        checks = productions.run(setup.testbed, names, acoustics, others, *work)
        report = Report("Plays in simulated radio")
        report.text(
            f"{args.queries} programmes a station, among the {len(setup.tracks)} tracks of "
            f"{setup.facts['corpus']}. {acoustics.description()}"
        )
        meanings = programmes.STATIONS | productions.STATIONS
        report.text(" ".join(f"“{name}”: {meanings[name]}." for name in stations))
        return programmes_report.write(args.out, report, outcomes, setup.facts, checks)


def _annotated(args: argparse.Namespace) -> dict[str, list[tuple[str, ...]]]:
    from rerank.eval import programmes, programmes_report
    from rerank.eval.annotations import read_airings
    from rerank.eval.journal import open_journal
    from rerank.eval.report import Report
    from rerank.eval.testbed import adopt
    from rerank.opening import open_fingerprinter
    from rerank.runtime.executor import Executor

    keywords = options.keywords(args)
    names = open_fingerprinter(args.db, **keywords)[0].names()
    truths = read_airings(args.corpus, names, args.query_dir)
    experiment.check_output(args.out / "results.csv", args.corpus)
    with (
        open_journal(args.out) as journal,
        Executor(args.jobs, args.scheduler, progress=True) as executor,
    ):
        testbed = adopt(args.db, executor, **keywords)
        outcomes = programmes.annotated(testbed, truths, executor, journal)
        report = Report(f"{args.corpus.name} against {testbed.database.name}")
        facts = {"engine": testbed.engine, "recordings": len(truths), "tracks": len(names)}
        return programmes_report.write(args.out, report, outcomes, facts)
