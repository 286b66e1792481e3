"""The paper's two tables for each sweep, and the plots."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rerank.eval import charts, sweep
from rerank.eval.accuracy import Trial
from rerank.eval.report import Report, write_outputs
from rerank.eval.stats import wilcoxon
from rerank.options import TOP

Row = Mapping[str, Any]

_COLUMNS = (
    *("query", "truth", "condition", "method", "rank"),
    *("first_or_tied", "sweep", "genre", "level", "best_count", "hard"),
)
_HEADER = ("method", "mean rank", "median", "first", "first or tied", "seconds", "Wilcoxon p")


def compare(rows: Sequence[Row], baseline: Sequence[Row]) -> dict[str, Any]:
    """One method on the hard cases. A true track that is not listed counts as one past the end."""
    ranks, before = ([row["rank"] or TOP + 1 for row in each] for each in (rows, baseline))
    test = wilcoxon(before, ranks)
    return {
        "mean_rank": statistics.fmean(ranks),
        "median_rank": statistics.median(ranks),
        "first": ranks.count(1),
        "first_or_tied": sum(row["first_or_tied"] for row in rows),
        "seconds": statistics.fmean(row["seconds"] for row in rows),
        "wilcoxon_p": test.p,
        "wilcoxon": "baseline" if rows is baseline else str(test),
    }


def write(folder: Path, rows: Sequence[Row], facts: Mapping[str, Any]) -> list[Any]:
    """Write the three files. Returns each sweep's sentence and table, for the terminal."""
    report, engine = Report("The paper's sweep of removed seconds"), facts["engine"]
    report.text(
        f"{facts['queries']} of the {facts['tracks']} tracks of {facts['corpus']}, each with "
        f"{sweep.LEVELS[0]:.2f} to {sweep.LEVELS[-1]:.2f} of its seconds removed, by 0.05. "
        "The paper does not list its 16 levels. A case is hard if the fingerprinter's "
        f"best count is under {sweep.HARD_COUNT} and its top {TOP} holds the true track."
    )
    report.text(
        "Ties keep the fingerprinter's order; “first or tied” is the paper's more generous count. "
        "Seconds are for all of a query's candidates. p is two-sided, against the fingerprinter. "
        "The paper's protocol cuts B from the true track's own symbols and never hears the query, "
        "so no user could run it. The paper scorer takes the same profile from the query's audio."
    )
    sweeps = _grouped(rows, "sweep")
    panels = {name: _accuracy_by_level(own) for name, own in sweeps.items()}
    report.figure(charts.accuracy_lines(sweep.LEVELS, panels), "Accuracy against degradation")
    summary, shown = {}, []
    for name, own in sweeps.items():
        every = [row for row in own if row["method"] == engine]
        weak = sum(row["best_count"] < sweep.HARD_COUNT for row in every)
        methods = _grouped([row for row in own if row["hard"]], "method")
        hard = methods.get(engine, [])
        compared = {method: compare(each, hard) for method, each in methods.items()}
        summary[name] = {
            "queries": len(every),
            "weak": weak,
            "hard_cases": len(hard),
            "methods": compared,
        }
        sentence = f"Of {len(every)} queries, {weak} have a weak count and {len(hard)} are hard."
        sentence += "" if hard else " With no hard cases, there is nothing to compare or test."
        table = [_HEADER, *(_line(*item) for item in compared.items())] if hard else []
        title = name[0].upper() + name[1:]
        shown.append((f"{title}. {sentence}", table))
        report.heading(title)
        report.text(sentence)
        if hard:
            report.table(table[0], table[1:])
            before, after = ([_trial(row) for row in methods[each]] for each in (engine, "rerank"))
            report.figure(
                charts.ranks_before_and_after(before, after, TOP), "Ranks before and after"
            )
            cases = [
                (
                    case[0]["truth"],
                    case[0]["genre"],
                    f"{case[0]['level']:.2f}",
                    *(r["rank"] for r in case),
                )
                for case in zip(*methods.values(), strict=True)
            ]
            report.table(
                ["hard case", "genre", "removed", *methods], sorted(cases, key=lambda c: c[:1])
            )
    write_outputs(
        folder, _COLUMNS, rows, {**facts, "levels": sweep.LEVELS, "sweeps": summary}, report
    )
    return shown


def _grouped(rows: Sequence[Row], column: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return dict(groups)


def _accuracy_by_level(rows: Sequence[Row]) -> dict[str, list[float | None]]:
    methods = _grouped(rows, "method")
    everywhere = max(map(len, methods.values()))
    return {
        method: [
            statistics.fmean(row["rank"] == 1 for row in level)
            for level in _grouped(own, "level").values()
        ]
        for method, own in methods.items()
        if len(own) == everywhere
    }


def _line(method: str, figures: Mapping[str, Any]) -> tuple[str, ...]:
    return (
        method,
        f"{figures['mean_rank']:.2f}",
        f"{figures['median_rank']:g}",
        str(figures["first"]),
        str(figures["first_or_tied"]),
        f"{figures['seconds']:.3f}",
        figures["wilcoxon"],
    )


def _trial(row: Row) -> Trial:
    return Trial(*(row[column] for column in _COLUMNS[:5]))
