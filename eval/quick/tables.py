"""The outcomes of a quick evaluation as tables, alone or beside those of another run."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeAlias

from rerank.errors import RerankError
from rerank.eval import charts
from rerank.eval.accuracy import Rate, Trial, reliability
from rerank.eval.quick.mix import LEFT_OUT, PARTS, UNBROKEN
from rerank.eval.quick.outcomes import Outcome
from rerank.eval.report import FORMAT_VERSION, Report, write_outputs

Table: TypeAlias = list[tuple[str, ...]]


def by_part(outcomes: Sequence[Outcome], earlier: Sequence[Outcome] = ()) -> Table:
    """Return a header, a row for each part and one for all.

    Beside an earlier run, a count is followed by how many were gained and lost, recording by
    recording, and the time by its ratio.
    """
    groups = {part: [each for each in outcomes if each.part == part] for part in PARTS}
    table: Table = [("part", "recordings", "tracks", "first", "right", "wrong", "seconds")]
    for part, own in (groups | {"all": list(outcomes)}).items():
        if not own:
            continue
        pairs = _paired(own, earlier)
        cells = [f"{_sum(own, name):.0f}" for name in ("first", "right", "wrong", "seconds")]
        if pairs:
            changes = [
                *(_change(pairs, name) for name in ("first", "right", "wrong")),
                _ratio(pairs),
            ]
            cells = [f"{cell} ({change})" for cell, change in zip(cells, changes, strict=True)]
        table.append((part, str(len(own)), f"{_sum(own, 'total'):.0f}", *cells))
    return table


def of_accounts(outcomes: Sequence[Outcome]) -> Table:
    """Return a header, and a row on what the matches of each unbroken part were told."""
    counts = "right", "heard_s", "false_gaps", "underheard", "invented"
    table: Table = [
        ("part", "matches", "seconds heard", "with a gap", "under half", "extra segments")
    ]
    for part in UNBROKEN:
        if own := [each for each in outcomes if each.part == part]:
            table.append((part, *(f"{_sum(own, name):.0f}" for name in counts)))
    return table


def by_ablation(whole: Sequence[Outcome], ablated: Mapping[str, Sequence[Outcome]]) -> Table:
    """Return a header, and a row for what changes when each thing is left out."""
    table: Table = [("left out", "tracks", "first", "right", "wrong", "time")]
    for name, outcomes in ablated.items():
        if pairs := _paired(outcomes, whole):
            changes = (_change(pairs, count) for count in ("first", "right", "wrong"))
            table.append((name, f"{_sum(outcomes, 'total'):.0f}", *changes, _ratio(pairs)))
    return table


def write(
    folder: Path, outcomes: Sequence[Outcome], tables: Mapping[str, Table], facts: Mapping[str, Any]
) -> None:
    """Write the three files of an evaluation. The summary holds every outcome, for `read`."""
    report = Report("Quick evaluation")
    report.text(
        f"{facts['tracks']} tracks of {facts['corpus']} are stored. “First” counts the true tracks "
        "that lead their query, and the plays that have the right name. “Right” counts those that "
        "are matched, or logged with both their ends. “Wrong” counts matches and plays of other "
        "tracks. Brackets hold what was gained and lost since the earlier run, or the ratio to it."
    )
    for title, (header, *rows) in tables.items():
        report.heading(title)
        report.table(header, rows)
    if lines := {part: points for part in LEFT_OUT if (points := _reliability(outcomes, part))}:
        report.heading("How far the confidence holds")
        report.text(
            "Each real recording is asked with its track and without. On the diagonal, an answer "
            "at 90% is right nine times in ten. Small dots rest on few answers."
        )
        figure = charts.reliability_diagrams({"real recordings": lines})
        report.figure(figure, "A reliability diagram")
    report.heading("The parts")
    report.table(("part", "what it holds"), list(PARTS.items()))
    results = list(map(asdict, outcomes))
    summary = {**facts, "tables": tables, "outcomes": results}
    write_outputs(folder, [field.name for field in fields(Outcome)], results, summary, report)


def read(folder: Path) -> list[Outcome]:
    """Return the outcomes that an earlier run wrote to a folder."""
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
        if summary["version"] > FORMAT_VERSION:
            raise RerankError(f"{path}: written by a newer rerank; upgrade to compare with it")
        return [Outcome(**row) for row in summary["outcomes"]]
    except (OSError, ValueError, KeyError, TypeError):
        raise RerankError(
            f"{folder}: holds no quick evaluation; give --against the --out of an earlier one"
        ) from None


def _reliability(outcomes: Sequence[Outcome], part: str) -> list[tuple[float, Rate]]:
    """Return no points unless the part ran both with its tracks and without."""
    own = [each for each in outcomes if each.part in (part, LEFT_OUT[part])]
    if len({each.part for each in own}) < 2:
        return []
    return reliability(
        Trial(each.recording, "", part, "rerank", each.first and 1, confidence=each.confidence)
        for each in own
    )


def _paired(
    outcomes: Iterable[Outcome], earlier: Iterable[Outcome]
) -> list[tuple[Outcome, Outcome]]:
    before = {(each.part, each.recording): each for each in earlier}
    keyed = (((each.part, each.recording), each) for each in outcomes)
    return [(each, before[key]) for key, each in keyed if key in before]


def _sum(outcomes: Iterable[Outcome], name: str) -> float:
    return sum(getattr(each, name) for each in outcomes)


def _change(pairs: Sequence[tuple[Outcome, Outcome]], name: str) -> str:
    changes = [getattr(now, name) - getattr(before, name) for now, before in pairs]
    gained, lost = sum(max(0, each) for each in changes), sum(max(0, -each) for each in changes)
    return f"+{gained} -{lost}" if gained or lost else "="


def _ratio(pairs: Sequence[tuple[Outcome, Outcome]]) -> str:
    now, before = (_sum(side, "seconds") for side in zip(*pairs, strict=True))
    return f"x{now / max(before, 1e-9):.2f}"
