"""`rerank eval batch`: the user's own queries, database and truth."""

import argparse
from dataclasses import asdict
from pathlib import Path

from rerank.cli import console, options
from rerank.cli.eval import experiment
from rerank.runtime.text import printable

_SHOWN = 10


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
    from rerank.eval.report import Report, write_csv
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
        groups = {batch.CONDITION: [batch.CONDITION]}
        tables = accuracy_report.write(args.out, report, trials, groups, facts)
    if args.pex:
        write_csv(args.pex, truth.PEX_COLUMNS, matches, cell=str)
    if missed:
        rows = [(printable(t.query), printable(t.truth), str(t.rank or "-")) for t in missed]
        title = f"Misses: {len(missed)}" + (f", the first {_SHOWN}" if missed[_SHOWN:] else "")
        tables[title] = [("query", "true track", "its rank"), *rows[:_SHOWN]]
    experiment.show(tables, args.out)
    return 2 if errors else 0
