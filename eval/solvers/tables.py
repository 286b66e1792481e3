"""Sections 5.3 and 5.5: means by group, optimum counts and signed-rank tests.

Each function adds to the report, and returns the same figures for the summary.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from statistics import fmean, median
from typing import Any

from rerank.eval.report import Report
from rerank.eval.solvers.runs import Case
from rerank.eval.stats import wilcoxon


def add_totals(report: Report, cases: Sequence[Case]) -> dict[str, Any]:
    """One row for each solver, over a whole set."""
    totals = {solver: _totals(cases, solver) for solver in cases[0].runs}
    known = sum(case.optimum is not None for case in cases)
    report.text(
        f"The optimum is proved for {known:,} of them. The last two columns are medians over the "
        "instances. The time to the optimum is when cmsa first had it, and otherwise the whole "
        "run, even if that fell short."
    )
    formats = {
        "mean_objective": ("mean objective", "{:.2f}"),
        "optima_reached": ("optima reached", "{:,}"),
        "optima_proved": ("optima proved", "{:,}"),
        "total_seconds": ("total seconds", "{:.2f}"),
        "median_seconds": ("median seconds", "{:.4f}"),
        "time_over_exact": ("time / exact's", "{:,.1f}"),
        "time_to_optimum_over_exact": ("time to optimum / exact's", "{:,.1f}"),
    }
    rows = [
        [
            solver,
            *(
                None if row[key] is None else form.format(row[key])
                for key, (_, form) in formats.items()
            ),
        ]
        for solver, row in totals.items()
    ]
    report.table(["solver", *(title for title, _ in formats.values())], rows)
    return {"optima_known": known, "solvers": totals}


def add_groups(report: Report, cases: Sequence[Case]) -> dict[str, Any]:
    """The paper's tables: a row for each length and alphabet."""
    solvers, groups = list(cases[0].runs), []
    for (length, alphabet_size), members in groupby(sorted(cases, key=_group), _group):
        group = list(members)
        totals = {solver: _totals(group, solver) for solver in solvers}
        sizes = {"length": length, "alphabet_size": alphabet_size, "instances": len(group)}
        groups.append((sizes, totals))
    for title, key, form in (
        ("Mean objective by group.", "mean_objective", "{:.2f}"),
        ("Optima reached, by group.", "optima_reached", "{}"),
        (
            "Mean seconds by group; for cmsa, until its final value.",
            "mean_seconds_to_best",
            "{:.4f}",
        ),
    ):
        report.text(title)
        rows = [
            [*sizes.values(), *(form.format(totals[solver][key]) for solver in solvers)]
            for sizes, totals in groups
        ]
        report.table(["n", "alphabet", "instances", *solvers], rows)
    return {"groups": [{**sizes, "solvers": totals} for sizes, totals in groups]}


def add_wilcoxon(report: Report, sets: Mapping[str, Sequence[Case]]) -> dict[str, Any]:
    """For each ordered pair of solvers, the one-sided p-value that the first is the better."""
    cases = [case for members in sets.values() for case in members]
    values = {solver: [case.runs[solver].objective for case in cases] for solver in cases[0].runs}
    tests = {
        row: {
            column: wilcoxon(values[row], values[column], "greater")
            for column in values
            if column != row
        }
        for row in values
    }
    report.heading("Is the row better than the column?")
    report.text(
        f"One-sided Wilcoxon signed-rank p-values over {' and '.join(sets)}, with no correction "
        "for multiple tests. A value under 0.05 says that the row finds longer subsequences."
    )
    report.table(["", *values], [[row, *map(tests[row].get, values)] for row in values])
    return {row: {column: test.p for column, test in tests[row].items()} for row in values}


def _group(case: Case) -> tuple[int, int]:
    return case.group


def _totals(cases: Sequence[Case], solver: str) -> dict[str, Any]:
    runs = [case.runs[solver] for case in cases]
    timed = [case for case in cases if "exact" in case.runs]
    return {
        "mean_objective": fmean(run.objective for run in runs),
        "optima_reached": sum(case.runs[solver].objective == case.optimum for case in cases),
        "optima_proved": sum(run.optimal for run in runs),
        "total_seconds": sum(run.seconds for run in runs),
        "median_seconds": median(run.seconds for run in runs),
        "mean_seconds_to_best": fmean(run.seconds_to_best for run in runs),
        "time_over_exact": _median(
            [case.runs[solver].seconds / case.runs["exact"].seconds for case in timed]
        ),
        "time_to_optimum_over_exact": _median(
            [_seconds_to_optimum(case, solver) / case.runs["exact"].seconds for case in timed]
        ),
    }


def _seconds_to_optimum(case: Case, solver: str) -> float:
    """A run that missed the optimum would need at least as long as it took."""
    run = case.runs[solver]
    return run.seconds_to_best if run.objective == case.optimum else run.seconds


def _median(values: list[float]) -> float | None:
    return median(values) if values else None
