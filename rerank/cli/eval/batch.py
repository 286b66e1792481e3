"""`rerank eval batch`: the user's own queries, database and truth."""

import argparse
from dataclasses import asdict
from pathlib import Path

from rerank.cli import console, options
from rerank.cli.eval import experiment
from rerank.config import Config
from rerank.runtime.text import printable

_SHOWN = 10
_RANKS = "Mean rank of the true track, by the tuned fingerprinter and by rerank"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "truth", type=Path, metavar="TRUTH.csv", help="query,truth columns, or Pex annotations"
    )
    options.add_out(parser)
    parser.add_argument(
        "--query-dir",
        type=Path,
        metavar="DIR",
        help="where the queries are (default: the truth file's folder)",
    )
    parser.add_argument("--pex", type=Path, metavar="FILE", help="also export the matches for Pex")
    options.add_database(parser)
    options.add_scoring(parser)
    options.add_settings(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.errors import RerankError
    from rerank.eval import accuracy_report, batch, truth
    from rerank.eval.journal import open_journal
    from rerank.eval.report import Report, set_aside, write_csv
    from rerank.eval.testbed import adopt, names_in
    from rerank.runtime.executor import Executor

    keywords = options.keywords(args)
    names = names_in(args.db, **keywords)
    labelled = truth.read_truth(args.truth, names, args.query_dir)
    if args.pex and args.pex.suffix.lower() != ".csv":
        raise RerankError(f"{args.pex}: not a CSV file's name; end it in .csv")
    for output in filter(None, (args.pex, args.out / "results.csv")):
        experiment.check_output(output, args.truth)
    with (
        open_journal(args.out) as journal,
        Executor(args.jobs, args.scheduler, progress=True) as executor,
    ):
        testbed = adopt(args.db, executor, **keywords)
        trials, matches, notices = batch.run(testbed, labelled, executor, journal)
        errors = list(dict.fromkeys(trial.error for trial in trials if trial.error))
        databases = ", ".join(each.name for each in (testbed.database, *testbed.others))
        report = Report(f"{args.truth.name} against {databases}")
        report.text(f"Queries: {len(labelled)}. Failed: {len(errors)}. Tracks: {len(names)}.")
        for notice in notices:
            report.text(f"Notice: {notice}.")
        for message in (*notices, *errors):
            console.complain(message)
        chosen = testbed.options()
        facts = {"engine": testbed.engine, "top": chosen.top, "threshold": chosen.threshold}
        facts |= {"queries": len(labelled), "tracks": len(names), "errors": len(errors)}
        missed = batch.misses(trials)
        batch.list_misses(report.appendix(), missed)
        facts["misses"] = list(map(asdict, missed))
        facts["wilcoxon"], ranks = batch.rank_test(trials, testbed)
        report.heading(_RANKS)
        report.text(f"A track that is not among the top {chosen.top} counts as {chosen.top + 1}.")
        report.table(ranks[0], ranks[1:])
        facts["settings"] = settings = _settings(args)
        if kept := set_aside(args.out, settings):
            console.complain(f"{args.out}: held a run with other settings, which is now in {kept}")
        groups = {batch.CONDITION: [batch.CONDITION]}
        tables = accuracy_report.write(args.out, report, trials, groups, facts)
    tables[_RANKS] = ranks
    if args.pex:
        write_csv(args.pex, truth.PEX_COLUMNS, matches, cell=str)
    if missed:
        rows = [(printable(t.query), printable(t.truth), str(t.rank or "-")) for t in missed]
        title = f"Misses: {len(missed)}" + (f", the first {_SHOWN}" if missed[_SHOWN:] else "")
        tables[title] = [("query", "true track", "its rank"), *rows[:_SHOWN]]
    experiment.show(tables, args.out)
    return 2 if errors else 0


def _settings(args: argparse.Namespace) -> dict[str, str]:
    """Return all that was given and bears on the answers. Files go by their names alone."""
    given = options.keywords(args) | {"truth": args.truth.name}
    given["db"] = ", ".join(Path(each).absolute().name for each in args.db or ())
    if config := given.pop("config", None):
        given |= dict(config.settings().items() - Config().settings().items())
    idle = "jobs", "scheduler", "cache_dir", "audio_root", "panako", "progress"
    return {name: str(value) for name, value in sorted(given.items()) if name not in idle}
