"""Results on standard output: a table for people, JSON lines, or CSV."""

import csv
import json
import sys
from collections.abc import Sequence
from typing import Protocol

from rerank.cli.console import clear_progress
from rerank.results import Candidate, Gap, Play, Result
from rerank.runtime.text import printable, spreadsheet_cell

_COLUMNS = (
    *("query", "match", "confidence", "name", "rank", "original_rank", "score", "offset_s"),
    *("query_start", "query_end", "pitch", "tempo", "error", "heard_s", "coverage", "gaps"),
)
_ROWS_IN_A_BATCH = 3
_SAME_FACTOR = 0.012
_DRIFT = 0.0005  # two clocks differ by up to this, which is no change of speed
_LATE_S = 2.0  # a track that is first heard sooner may only have been too faint
_MAIN_SHARE = 0.75  # beside a segment this long, the others are scraps


class Named(Protocol):
    """A candidate, a play, or one of a group of duplicates."""

    @property
    def name(self) -> str: ...
    @property
    def database(self) -> str | None: ...
    @property
    def tags(self) -> dict[str, str]: ...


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


def aligned(rows: Sequence[Sequence[str]], left: Sequence[int]) -> list[str]:
    """Rows as lines of text. Columns are flush right, but for those in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if number in left else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def change(candidate: Candidate | Play) -> str:
    """How the query's speed differs, if it does."""
    pitch, tempo = (1 if abs(it - 1) <= _DRIFT else it for it in (candidate.pitch, candidate.tempo))
    if pitch != 1 and abs(pitch - tempo) < _SAME_FACTOR:
        return f"speed {pitch - 1:+.1%}"
    factors = {"pitch": pitch, "tempo": tempo}
    return ", ".join(f"{name} {value - 1:+.1%}" for name, value in factors.items() if value != 1)


def gaps_cell(gaps: Sequence[Gap]) -> str:
    """Return gaps for a CSV, as in `14.02-17.98 31.5-33.0`."""
    return " ".join(f"{each.query_start}-{each.query_end}" for each in gaps)


def described(track: Named, several: bool = False) -> str:
    """A track's name, with its artist and title, and its database if there are `several`."""
    title = " - ".join(track.tags[name] for name in ("artist", "title") if name in track.tags)
    parts = [track.name, title and f'"{title}"', several and f"in {track.database}"]
    return printable(" ".join(part for part in parts if part))


def headline(result: Result, several: bool = False) -> list[str]:
    """Return the answer in words: one line, or one more for each of several tracks."""
    query = printable(result.query)
    found = [each for each in result.matched if each.segments]
    if len(found) > 1:
        rows = [
            (
                *(f"{each.segments[0].query_start:.1f}", "to"),
                *(f"{each.segments[-1].query_end:.1f} s", described(each, several)),
                f"from {each.segments[0].reference_start:.1f} s",
            )
            for each in sorted(found, key=lambda each: each.segments[0].query_start)
        ]
        return [f"{query}: {len(found)} tracks", *(f"  {line}" for line in aligned(rows, [3])), ""]
    if result.match is None:
        return [f"{query}: no match"]
    first = result.candidates[0]
    missing_s = sum(each.query_end - each.query_start for each in first.gaps)
    missing = f"sound missing for {missing_s:.1f} s" if first.gaps else ""
    details = ", ".join(filter(None, [f"confidence {percent(first)}", change(first), missing]))
    return [f"{query}: {described(first, several)}{_place(first)} ({details})"]


def _place(candidate: Candidate) -> str:
    """Return where in a track the query is, and from when on if it starts with something else."""
    if not (segments := candidate.segments) or candidate.offset_s is None:
        return ""
    lengths = [each.query_end - each.query_start for each in segments]
    if max(lengths) < _MAIN_SHARE * sum(lengths):
        return f" in {len(segments)} pieces, from {segments[0].reference_start:.1f} s"
    main = segments[lengths.index(max(lengths))]
    if main.query_start < _LATE_S and candidate.offset_s > -0.05:
        return f" at {candidate.offset_s:z.1f} s"
    return f" at {main.reference_start:z.1f} s, from {main.query_start:.1f} s of the query"


def table(candidates: Sequence[Candidate], several: bool = False) -> list[str]:
    lines = aligned(cells(candidates, several), [5]) if candidates else []
    return [f"  {line}" for line in lines]


def cells(candidates: Sequence[Candidate], several: bool = False) -> list[tuple[str, ...]]:
    """Return the table's header, and a row for each candidate."""
    rows = [
        (
            str(each.rank),
            "rescued" if each.rescued else str(each.original_rank),
            "-" if each.score is None else f"{each.score:.1f}",
            "-" if each.offset_s is None else f"{each.offset_s:z.1f} s",
            percent(each),
            described(each, several) + (" (tie: the same recording)" if each.tied_with else ""),
        )
        for each in candidates
    ]
    return [("rank", "old rank", "score", "offset", "confidence", "track"), *rows]


def percent(candidate: Candidate | Play) -> str:
    return "-" if candidate.confidence is None else f"{min(candidate.confidence, 0.999):.1%}"


def _csv_rows(result: Result) -> list[list[object]]:
    matched = result.matched
    shown = [each for each in result.candidates if each.rank == 1 or each in matched]
    rows: list[dict[str, object]] = [
        {
            **{column: getattr(each, column, None) for column in _COLUMNS},
            "match": each.name if each in matched else None,
            "confidence": each.confidence or 0.0,
            "gaps": gaps_cell(each.gaps),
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
