"""`rerank eval conditions`: accuracy under each kind of degradation."""

import argparse
from pathlib import Path

from rerank.cli import display, options
from rerank.cli.eval import experiment
from rerank.errors import RerankError

_AUDFPRINT_ONLY = ("dense", "landmarks", "landmarks-unknown")
_PARTS = ("rerank", "unknown", "shortlist", "ablation", *_AUDFPRINT_ONLY)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=40, meaning="queries for each condition")
    parser.add_argument(
        "--conditions", metavar="NAMES", help="conditions, `core` or `frontier`, with commas"
    )
    parser.add_argument(
        "--parts",
        type=options.names_among(_PARTS),
        default=_PARTS,
        metavar="NAMES",
        help=f"what to measure besides the baselines (default: {','.join(_PARTS)})",
    )
    parser.add_argument("--noise", type=Path, metavar="DIR", help="recorded noise")
    parser.add_argument("--rooms", type=Path, metavar="DIR", help="recorded impulse responses")
    options.add_engine(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.corpus.acoustics import Acoustics
    from rerank.corpus.conditions import conditions
    from rerank.eval import accuracy_report
    from rerank.eval import conditions as study
    from rerank.eval.report import Report

    acoustics = Acoustics(*(folder and folder.absolute() for folder in (args.noise, args.rooms)))
    acoustics.recordings()  # an empty folder is refused before the long work
    named = conditions(acoustics)
    wanted = (
        {name.strip() for name in args.conditions.split(",")} if args.conditions else set(named)
    )
    if unknown := wanted - set(named) - {each.group for each in named.values()}:
        raise RerankError(f"{min(unknown)}: no such condition; choose from {', '.join(named)}")
    chosen = tuple(name for name, each in named.items() if {name, each.group} & wanted)
    parts = tuple(p for p in args.parts if args.engine != "panako" or p not in _AUDFPRINT_ONLY)
    with experiment.started(args) as setup:
        plan = study.Plan(setup.testbed, acoustics, chosen, parts, args.seed)
        trials = study.run(
            plan, setup.tracks, setup.asked, args.queries, setup.executor, setup.journal
        )
        report = Report("Accuracy under each condition")
        report.text(
            f"{args.queries} queries a condition, from {min(args.queries, len(setup.asked))} of "
            f"the {len(setup.tracks)} tracks of {setup.facts['corpus']}. {acoustics.description()} "
            "“rerank” has the index, “rerank shortlist” is --no-rescue, and “rerank landmarks” has "
            "only the database. “dense” analyses the query at five times the database's density."
        )
        report.text(" ".join(f"{name.capitalize()}: {named[name].description}." for name in chosen))
        table = accuracy_report.write(args.out, report, trials, plan.groups(), setup.facts)
    print("True track first (%)", *display.aligned(table, [0]), sep="\n")
    print(f"\nSee {args.out / 'report.html'}")
    return 0
