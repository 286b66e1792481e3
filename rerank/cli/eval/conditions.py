"""`rerank eval conditions`: accuracy under each kind of degradation."""

import argparse
from dataclasses import replace

from rerank.cli import options
from rerank.cli.eval import experiment
from rerank.errors import RerankError

_AUDFPRINT_ONLY = (
    "dense",
    "landmarks",
    "landmarks-unknown",
    "unindexed",
    "unindexed-unknown",
    "alone",
)
_PARTS = ("rerank", "unknown", "shortlist", "ablation", *_AUDFPRINT_ONLY)
_DISTRACTOR_S = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=40, meaning="queries for each condition")
    parser.add_argument(
        "--conditions",
        metavar="NAMES",
        help="conditions or their groups (core, frontier, summit, field, versions), with commas",
    )
    parser.add_argument(
        "--parts",
        type=options.names_among(_PARTS),
        default=_PARTS,
        metavar="NAMES",
        help=f"what to measure besides the baselines (default: {','.join(_PARTS)})",
    )
    parser.add_argument(
        "--tracks",
        type=options.positive_int,
        metavar="N",
        help="fill Audfprint's database up to this many tracks with made-up ones of a minute",
    )
    experiment.add_acoustics(parser)
    options.add_settings(parser)
    options.add_engine(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.corpus.conditions import conditions
    from rerank.eval import accuracy_report, versions
    from rerank.eval import conditions as study
    from rerank.eval.benchmarks.crowding import Crowd
    from rerank.eval.report import Report

    acoustics = experiment.acoustics_of(args)
    named = {name: (each.group, each.description) for name, each in conditions(acoustics).items()}
    named |= {name: (versions.GROUP, text) for name, text in versions.DESCRIPTIONS.items()}
    chosen = _chosen(args.conditions, {name: group for name, (group, _) in named.items()})
    if args.tracks and args.engine == "panako":
        raise RerankError("--tracks: fills only Audfprint's database; leave it or --engine out")
    parts = tuple(p for p in args.parts if args.engine != "panako" or p not in _AUDFPRINT_ONLY)
    with experiment.started(args) as setup:
        testbed, facts, work = setup.testbed, setup.facts, (setup.executor, setup.journal)
        if (args.tracks or 0) > len(setup.tracks):
            crowd = Crowd.beside(testbed, setup.tracks, setup.asked, _DISTRACTOR_S)
            testbed = crowd.around(setup.tracks, args.tracks - len(setup.tracks), setup.executor)
            testbed.index(setup.executor)
            facts = facts | {"distractors": args.tracks - len(setup.tracks)}
        plan, trials = study.Plan(testbed, acoustics, (), parts, args.seed), []
        if plain := tuple(name for name in chosen if name not in versions.DESCRIPTIONS):
            own = replace(plan, conditions=plain)
            trials += study.run(own, setup.tracks, setup.asked, args.queries, *work)
        if rearranged := tuple(name for name in chosen if name in versions.DESCRIPTIONS):
            trials += versions.run(
                replace(plan, conditions=rearranged), setup.asked, args.queries, *work
            )
        if not (measured := {t.condition: named[t.condition][0] for t in trials}):
            raise RerankError(f"{args.corpus}: too short for versions; give tracks of 24 s or more")
        report = Report("Accuracy under each condition")
        report.text(
            f"{args.queries} queries a condition, from {min(args.queries, len(setup.asked))} of "
            f"the {len(setup.tracks)} tracks of {facts['corpus']}, beside "
            f"{facts.get('distractors', 'no')} made-up ones. {acoustics.description()} "
            "“rerank” has the index and “unindexed” only the audio. “shortlist” is --no-rescue, "
            "“landmarks” has only the database, and “alone” a database of one track. "
            "“dense” analyses the query at five times the database's density."
        )
        report.text(" ".join(f"{name.capitalize()}: {named[name][1]}." for name in measured))
        tables = accuracy_report.write(args.out, report, trials, _groups(measured), facts)
    experiment.show(tables, args.out)
    return 0


def _chosen(names: str | None, groups: dict[str, str]) -> list[str]:
    wanted = {name.strip() for name in names.split(",")} if names else set(groups)
    if unknown := wanted - {*groups, *groups.values()}:
        raise RerankError(f"{min(unknown)}: no such condition; choose from {', '.join(groups)}")
    return [name for name, group in groups.items() if {name, group} & wanted]


def _groups(conditions: dict[str, str]) -> dict[str, list[str]]:
    """Each condition alone, and then each group that pools several."""
    pooled: dict[str, list[str]] = {}
    for name, group in conditions.items():
        pooled.setdefault(group, []).append(name)
    alone = {name: [name] for name in conditions}
    return alone | {group: names for group, names in pooled.items() if len(names) > 1}
