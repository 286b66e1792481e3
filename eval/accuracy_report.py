"""The tables, plots and summary of `rerank eval conditions` and `rerank eval batch`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rerank.eval import charts
from rerank.eval.accuracy import COLUMNS, Rate, Trial, by_method, losses, rates, reliability
from rerank.eval.report import Report, write_outputs

ABLATION = "ablation: "
_MEASURES = {
    "first": "true track first",
    "listed": "true track listed",
    "first_if_shortlisted": "first, where the tuned shortlist holds it",
    "gain_over_tuned": "points gained over tuned",
    "demotions": "demoted, where stock was right",
    "losses": "lost: no right match, where stock was right",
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
) -> dict[str, list[tuple[str, ...]]]:
    """Finish the report and write all three files. Returns the main tables, for the terminal."""
    engine = facts["engine"]
    table, methods = tabulate(trials, groups, engine), by_method(trials)
    main = [method for method in methods if not method.startswith(ABLATION)]
    ours = [method for method in main if method.startswith("rerank")]
    listed = ["in shortlist", *(str(row[f"{engine} tuned"]["listed"]) for row in table.values())]
    overview = [(*row, n) for row, n in zip(_overview(table, main, "first"), listed, strict=True)]
    matches = _overview(table, [f"{engine} stock", *ours], "right_matches")

    report.heading("True track first (%)")
    report.text(
        "Stock is the fingerprinter with its defaults, and tuned is the same without its floor on "
        "counts. An error or an empty answer counts as wrong."
    )
    report.table(overview[0], overview[1:])
    single = [group for group, members in groups.items() if list(members) == [group]]
    rows = [table[group] for group in single]  # those of `versions` lack some methods
    drawn = [f"{engine} stock", f"{engine} tuned", *ours[:1], "rerank landmarks"]
    shares = {
        method: [row[method]["first"].share if method in row else None for row in rows]
        for method in drawn
        if method in methods
    }
    report.figure(charts.accuracy_bars(single, shares), "Accuracy under each condition")
    if ours:
        report.heading("The true track's rank, before and after")
        figure = charts.ranks_before_and_after(
            methods[f"{engine} tuned"], methods[ours[0]], facts["top"]
        )
        report.figure(figure, "The tuned fingerprinter's rank against rerank's")
    report.heading("Right match (%)")
    report.text("A match is an answer that passes the method's own threshold.")
    report.table(matches[0], matches[1:])
    stock = methods[f"{engine} stock"]
    costs = _costs({method: methods[method] for method in [f"{engine} stock", *ours]}, stock)
    lost = [trial for method in ours for trial in losses(methods[method], stock)]
    _add_mistakes(report, costs, lost, [t for method in ours for t in methods[method]])
    families = [group for group in groups if group not in single] or single
    curves = _add_reliability(
        report, {m: methods[m] for m in ours}, {f: groups[f] for f in families}
    )
    _add_details(report, table, main, families)
    _add_ablation(report, table, [method for method in methods if method not in main])

    numbers = {
        group: {
            method: {name: value.to_dict() for name, value in measures.items() if value.total}
            for method, measures in row.items()
        }
        for group, row in table.items()
    }
    summary = {
        **facts,
        "conditions": numbers,
        "losses": list(map(asdict, lost)),
        "reliability": curves,
    }
    write_outputs(folder, COLUMNS, map(asdict, trials), summary, report)
    return {"True track first (%)": overview, "Right match (%)": matches, "Mistakes": costs}


def _overview(table: Table, methods: list[str], measure: str) -> list[tuple[str, ...]]:
    rows = [
        (group, *(str(row[method][measure]) if method in row else "–" for method in methods))
        for group, row in table.items()
    ]
    return [("condition", *methods), *rows]


def _costs(methods: Mapping[str, list[Trial]], stock: list[Trial]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("method", "stock's answers lost", "wrong", "false accepts")]
    for method, trials in methods.items():
        own = rates(trials, stock, [])
        cells = (own[name] for name in ("losses", "wrong_matches", "false_accepts"))
        rows.append((method, *(f"{r.count} of {r.total}" if r.total else "–" for r in cells)))
    return rows


def _add_mistakes(
    report: Report, costs: list[tuple[str, ...]], lost: list[Trial], trials: list[Trial]
) -> None:
    report.heading("Mistakes")
    report.text(
        "An answer is lost if the stock fingerprinter names the right track and the method does "
        "not match it. A false accept is a match for a query whose track is not in the database."
    )
    report.table(costs[0], costs[1:])
    truths = {(trial.query, trial.truth) for trial in trials}
    wrong = [t for t in trials if t.match and (t.query, t.match) not in truths]
    for title, own in (("lost", lost), ("wrongly matched", wrong)):
        rows = [(t.query, t.method, t.rank, t.match, t.confidence) for t in own]
        if rows:
            report.table([title, "method", "true track's rank", "match", "confidence"], rows)


def _add_reliability(
    report: Report, methods: Mapping[str, list[Trial]], families: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """Only where some queries are of unknown music, as the confidence takes half to be."""
    panels = {}
    for method, trials in methods.items():
        own = {f: [t for t in trials if t.condition in names] for f, names in families.items()}
        lines = {f: reliability(some) for f, some in own.items() if not all(t.truth for t in some)}
        if lines := {family: points for family, points in lines.items() if points}:
            panels[method] = lines
    if panels:
        report.heading("How far the confidence holds")
        report.text(
            "Answers are grouped by their confidence, with the true track in the database and "
            "without. On the diagonal, an answer at 90% is right nine times in ten. Small dots "
            "rest on few answers."
        )
        report.figure(charts.reliability_diagrams(panels), "Reliability diagrams")
    return {
        method: {
            family: [{"confidence": said, **right.to_dict()} for said, right in points]
            for family, points in lines.items()
        }
        for method, lines in panels.items()
    }


def _add_details(report: Report, table: Table, methods: list[str], groups: list[str]) -> None:
    report.heading("In detail (%)")
    report.text("Brackets give 95% intervals, clustered by track; gains are paired by query.")
    for method in methods:
        # The fingerprinter's own lists are the baselines of the paired measures.
        skipped = () if method.startswith("rerank") else list(_MEASURES)[2:6]
        if method.endswith(("tuned", "dense", "shortlist")):
            skipped = [*skipped, *list(_MEASURES)[6:]]
        own = [group for group in groups if method in table[group]]
        rows = [
            (title, *(rate.in_full() if rate.total else None for rate in cells))
            for name, title in _MEASURES.items()
            if (cells := [table[group][method][name] for group in own])
            and name not in skipped
            and any(rate.total for rate in cells)
        ]
        report.table([method, *own], rows)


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
