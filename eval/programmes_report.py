"""The tables and files of `rerank eval programmes`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rerank.eval import productions
from rerank.eval.plays import Logged, Score, paired, score
from rerank.eval.productions import Check
from rerank.eval.programmes import Outcome
from rerank.eval.report import Report, write_outputs

_COLUMNS = (
    *("station", "recording", "outcome", "kind", "name"),
    *("true_start", "true_end", "query_start", "query_end", "statement"),
)
_LISTED = 200

Table = list[tuple[str, ...]]


def write(
    folder: Path,
    report: Report,
    outcomes: Sequence[Outcome],
    facts: Mapping[str, Any],
    checks: Sequence[Check] = (),
) -> dict[str, Table]:
    """Write the report and its files, and return the tables that the terminal shows too."""
    rows = [row for outcome in outcomes for row in _rows(outcome)]
    tables, summary = _of_plays(report, outcomes, rows, facts) if outcomes else ({}, {})
    facts = {**facts, "stations": summary}
    if checks:
        header, *body = tables["What was heard"] = productions.table(checks)
        report.heading("What was heard")
        report.table(header, body)
        facts["heard"] = {name: {"true": int(held), "of": int(of)} for name, held, of, _ in body}
        rows += map(_row_of, checks)
    if mistakes := [row for row in rows if row["outcome"] not in ("found", "true")]:
        report.heading("Mistakes")
        report.table(_COLUMNS, [[row.get(c) for c in _COLUMNS] for row in mistakes[:_LISTED]])
    write_outputs(folder, _COLUMNS, rows, facts, report)
    return tables


def _row_of(check: Check) -> dict[str, Any]:
    return {
        "station": check.station,
        "recording": f"programme {check.seed}",
        "outcome": "true" if check.holds else "untrue",
        "kind": check.kind,
        "true_start": round(check.start_s, 2),
        "statement": check.statement,
    }


def _of_plays(
    report: Report,
    outcomes: Sequence[Outcome],
    rows: Sequence[Mapping[str, Any]],
    facts: Mapping[str, Any],
) -> tuple[dict[str, Table], dict[str, Any]]:
    """Add the tables of plays to a report. Return them, and their figures by station."""
    stations = defaultdict(list)
    for outcome in outcomes:
        stations[outcome.station].append(outcome)
    baseline, floor = f"{facts['engine']} tuned", _best_floor(outcomes)
    scores = {
        station: {
            "rerank": _total(own, [each.ours for each in own]),
            baseline: _total(own, [each.baselines[floor] for each in own]),
        }
        for station, own in stations.items()
    }
    tables = {"By plays": _by_plays(scores), "By seconds": _by_seconds(scores)}
    if kinds := _by_kind(rows):
        tables["Plays that rerank found, by kind"] = kinds
    report.text(
        "A play is found if it has the right name and both ends within 1 s (2 s in a crossfade), "
        "misplaced if it only overlaps a true play of that name, and otherwise false. "
        f"“{baseline}” joins the hits of windows of 10 s, with the floor on their counts that "
        "serves it best on these very recordings."
    )
    for title, (header, *body) in tables.items():
        report.heading(title)
        report.table(header, body)
    summary = {
        station: {method: asdict(each) | each.rates() for method, each in own.items()}
        for station, own in scores.items()
    }
    return tables, summary


def _total(outcomes: Sequence[Outcome], logs: Sequence[list[Logged]]) -> Score:
    pairs = zip(outcomes, logs, strict=True)
    return sum((score(each.truth, log, each.heard_s) for each, log in pairs), Score())


def _best_floor(outcomes: Sequence[Outcome]) -> int:
    def merit(floor: int) -> tuple[float, float]:
        rates = _total(outcomes, [each.baselines[floor] for each in outcomes]).rates()
        return rates["plays_f1"] or 0, -(rates["false_an_hour"] or 0)

    return max(range(len(outcomes[0].baselines)), key=merit)


def _rows(outcome: Outcome) -> Iterator[dict[str, Any]]:
    for verdict, airing, logged in paired(outcome.truth, outcome.ours):
        row: dict[str, Any] = {
            "station": outcome.station,
            "recording": outcome.recording,
            "outcome": verdict,
        }
        if airing:
            row |= {"name": airing.name, "kind": airing.kind}
            row |= {"true_start": round(airing.start_s, 2), "true_end": round(airing.end_s, 2)}
        if logged:
            row |= {"name": logged.name, "query_start": logged.start_s, "query_end": logged.end_s}
        yield row


def _by_plays(scores: Mapping[str, Mapping[str, Score]]) -> Table:
    table: Table = [
        ("", "plays", "found", "misplaced", "false", "false an hour", "precision", "recall", "F1")
    ]
    for station, own in scores.items():
        for method, each in own.items():
            counts = map(str, (each.plays, each.found, each.misplaced, each.false))
            hourly = f"{each.rates()['false_an_hour'] or 0:.1f}"
            table.append((f"{station}: {method}", *counts, hourly, *_shares(each, "plays")))
    return table


def _by_seconds(scores: Mapping[str, Mapping[str, Score]]) -> Table:
    return [("", "precision", "recall", "F1")] + [
        (f"{station}: {method}", *_shares(each, "seconds"))
        for station, own in scores.items()
        for method, each in own.items()
        if each.plays
    ]


def _by_kind(rows: Sequence[Mapping[str, Any]]) -> Table:
    true = [row for row in rows if row["outcome"] in ("found", "missed")]
    kinds = sorted({row["kind"] for row in true})

    def found(station: str, kind: str) -> str:
        own = [r["outcome"] for r in true if (r["station"], r["kind"]) == (station, kind)]
        return f"{own.count('found')} of {len(own)}"

    stations = dict.fromkeys(row["station"] for row in true)
    body = [(station, *(found(station, kind) for kind in kinds)) for station in stations]
    return [("", *kinds), *body] if len(kinds) > 1 else []


def _shares(each: Score, unit: str) -> list[str]:
    shares = (each.rates()[f"{unit}_{name}"] for name in ("precision", "recall", "f1"))
    return ["-" if share is None or not each.plays else f"{share:.1%}" for share in shares]
