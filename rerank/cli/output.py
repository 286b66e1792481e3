"""Results on standard output: a table for people, JSON lines, or CSV."""

import csv
import json
import sys
from collections.abc import Sequence

from rerank.cli.console import clear_progress
from rerank.display.wording import headline, table
from rerank.results import Gap, Result
from rerank.runtime.text import spreadsheet_cell

_COLUMNS = (
    *("query", "match", "confidence", "name", "rank", "original_rank", "score", "offset_s"),
    *("query_start", "query_end", "pitch", "tempo", "error", "heard_s", "coverage", "gaps"),
    "ties",
)
_ROWS_IN_A_BATCH = 3


def write(result: Result, form: str, queries: int, *, several: bool = False) -> None:
    """Write one result at once, so that a pipe sees it. A batch gets shorter tables.

    With `several` databases, a table says which holds each track.
    """
    clear_progress()
    if form == "json":
        print(json.dumps(result.to_dict()))
    elif form == "csv":
        csv.writer(sys.stdout, lineterminator="\n").writerows(_csv_rows(result))
    elif not result.error:
        shown = max(_ROWS_IN_A_BATCH, len(result.matches)) if queries > 1 else None
        print("\n".join([*headline(result, several), *table(result.candidates[:shown], several)]))
        print(end="\n" if queries > 1 else "")
    sys.stdout.flush()


def write_csv_header() -> None:
    print(",".join(_COLUMNS))


def gaps_cell(gaps: Sequence[Gap]) -> str:
    """Return gaps for a CSV, as in `14.02-17.98 31.5-33.0`."""
    return " ".join(f"{each.query_start}-{each.query_end}" for each in gaps)


def _csv_rows(result: Result) -> list[list[object]]:
    matched = result.matched
    shown = [each for each in result.candidates if each.rank == 1 or each in matched]
    rows: list[dict[str, object]] = [
        {
            **{column: getattr(each, column, None) for column in _COLUMNS},
            "match": each.name if each in matched else None,
            "confidence": each.confidence or 0.0,
            "gaps": gaps_cell(each.gaps),
            "ties": sum(other.tied_with == each.name for other in result.candidates),
            "query_start": each.segments[0].query_start if each.segments else None,
            "query_end": each.segments[-1].query_end if each.segments else None,
        }
        for each in shown
    ]
    shared = {"query": result.query, "error": result.error}
    return [
        [spreadsheet_cell((row | shared).get(column)) for column in _COLUMNS]
        for row in rows or [{"confidence": 0.0}]
    ]
