"""The tables, plots and summary of `rerank eval conditions` and `rerank eval batch`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rerank.eval import charts
from rerank.eval.accuracy import COLUMNS, Rate, Trial, by_method, rates
from rerank.eval.report import Report, write_outputs

ABLATION = "ablation: "
_MEASURES = {
    "first": "true track first",
    "listed": "true track listed",
    "first_if_shortlisted": "first, where the tuned shortlist holds it",
    "gain_over_tuned": "points gained over tuned",
    "demotions": "demoted, where stock was right",
    "right_matches": "right match",
    "wrong_matches": "wrong match",
    "false_accepts": "false accept, with the track not in the database",
}

Table = dict[str, dict[str, Mapping[str, Rate]]]  # by group, method and measure


def tabulate(trials: Sequence[Trial], groups: Mapping[str, Sequence[str]], engine: str) -> Table:
    """`groups` names the conditions that each row pools."""
    table: Table = {}
    for group, members in groups.items():
        methods = by_method(trial for trial in trials if trial.condition in members)
        stock, tuned = (methods.get(f"{engine} {kind}", []) for kind in ("stock", "tuned"))
        table[group] = {method: rates(own, stock, tuned) for method, own in methods.items()}
    return table


def write(
    folder: Path,
    report: Report,
    trials: Sequence[Trial],
    groups: Mapping[str, Sequence[str]],
    facts: Mapping[str, Any],
) -> list[tuple[str, ...]]:
    """Finish the report and write all three files. Returns the main table, for the terminal."""
    engine = facts["engine"]
    table, methods = tabulate(trials, groups, engine), by_method(trials)
    main = [method for method in methods if not method.startswith(ABLATION)]
    overview = [("condition", *main, "in shortlist")]
    for group, row in table.items():
        cells = [row[method]["first"] if method in row else "–" for method in main]
        overview.append((group, *map(str, cells), str(row[f"{engine} tuned"]["listed"])))

    report.heading("True track first (%)")
    report.text(
        "Stock is the fingerprinter with its defaults, and tuned is the same without its floor on "
        "counts. An error or an empty answer counts as wrong."
    )
    report.table(overview[0], overview[1:])
    single = [group for group, members in groups.items() if list(members) == [group]]
    drawn = [f"{engine} stock", f"{engine} tuned", "rerank", "rerank landmarks"]
    shares = {
        method: [table[group][method]["first"].share for group in single]
        for method in drawn
        if method in methods
    }
    report.figure(charts.accuracy_bars(single, shares), "Accuracy under each condition")
    if "rerank" in methods:
        report.heading("The true track's rank, before and after")
        figure = charts.ranks_before_and_after(
            methods[f"{engine} tuned"], methods["rerank"], facts["top"]
        )
        report.figure(figure, "The tuned fingerprinter's rank against rerank's")
    _add_details(report, table, main, [group for group in groups if group not in single] or single)
    _add_ablation(report, table, [method for method in methods if method not in main])

    numbers = {
        group: {
            method: {name: value.to_dict() for name, value in measures.items() if value.total}
            for method, measures in row.items()
        }
        for group, row in table.items()
    }
    write_outputs(folder, COLUMNS, map(asdict, trials), {**facts, "conditions": numbers}, report)
    return overview


def _add_details(report: Report, table: Table, methods: list[str], groups: list[str]) -> None:
    report.heading("In detail (%)")
    report.text(
        "Brackets give 95% intervals, clustered by track; gains are paired by query. "
        "A match is an answer that passes the method's own threshold."
    )
    for method in methods:
        # The fingerprinter's own lists are the baselines of the paired measures.
        skipped = () if method.startswith("rerank") else list(_MEASURES)[2:5]
        if method.endswith(("tuned", "dense", "shortlist")):
            skipped = [*skipped, *list(_MEASURES)[5:]]
        rows = [
            (title, *(rate.in_full() if rate.total else None for rate in cells))
            for name, title in _MEASURES.items()
            if (cells := [table[group][method][name] for group in groups])
            and name not in skipped
            and any(rate.total for rate in cells)
        ]
        report.table([method, *groups], rows)


def _add_ablation(report: Report, table: Table, methods: list[str]) -> None:
    if not methods:
        return
    report.heading("What each part contributes")
    report.text(
        "The true track first (%), in the tuned shortlists that hold it, with no search of pitch. "
        "Loudness is the paper's profile. Order only puts every symbol in B, and fill only puts "
        "every symbol in M. All three with bands start from the same aligned pieces."
    )
    rows = [
        (group, *(row[method]["first_if_shortlisted"] for method in methods))
        for group, row in table.items()
    ]
    report.table(["condition", *(method.removeprefix(ABLATION) for method in methods)], rows)
