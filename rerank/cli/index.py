"""`rerank index`: profile every track and build the rescue index."""

import argparse

from rerank.cli import console, options
from rerank.display import wording
from rerank.errors import RerankError

_PROBLEMS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_database(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.reranker import Reranker
    from rerank.runtime.threads import available_cores

    keywords = {"jobs": available_cores(), **options.keywords(args)}
    summary = Reranker.open(args.db, **keywords).build_index(progress=True)
    problems = list(summary.problems.values())
    if not summary.tracks:
        cause = f"no track could be indexed; {problems[0]}" if problems else "holds no tracks"
        raise RerankError(f"{', '.join(args.db or ['the database'])}: {cause}")
    for messages in (problems, summary.notices):
        for message in messages[:_PROBLEMS_SHOWN]:
            console.complain(message)
        if len(messages) > _PROBLEMS_SHOWN:
            console.complain(f"and {len(messages) - _PROBLEMS_SHOWN:,} more like these")
    left_out = f", {len(problems):,} left out" if problems else ""
    print(
        f"{wording.counted(summary.tracks, 'track')} indexed ({summary.hours:,.1f} hours): "
        f"{summary.profiled:,} profiled, {summary.tracks - summary.profiled:,} unchanged{left_out}"
    )
    return 0
