"""Results in words: the first line of an answer, and the table of its candidates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from rerank.runtime.text import printable

if TYPE_CHECKING:
    from rerank.results import Candidate, Play, Result

_SAME_FACTOR = 0.012
_DRIFT = 0.0005  # two clocks differ by up to this, which is no change of speed
_LATE_S = 2.0  # a track that is first heard sooner may only have been too faint
_ALL_SHARE = 0.9  # the edges of a faint track may go unheard
_MAIN_SHARE = 0.75  # beside a segment this long, the others are scraps


class Named(Protocol):
    """A candidate, a play, or one of a group of duplicates."""

    @property
    def name(self) -> str: ...
    @property
    def database(self) -> str | None: ...
    @property
    def tags(self) -> dict[str, str]: ...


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


def described(track: Named, several: bool = False) -> str:
    """A track's name, with its artist and title, and its database if there are `several`."""
    title = title_of(track)
    parts = [track.name, title and f'"{title}"', several and f"in {track.database}"]
    return printable(" ".join(part for part in parts if part))


def title_of(track: Named) -> str:
    """A track's artist and title, as far as its tags have them."""
    return " - ".join(track.tags[name] for name in ("artist", "title") if name in track.tags)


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
        return [f"{query}: no match{_shared(result, several)}"]
    first = result.candidates[0]
    missing_s = sum(each.query_end - each.query_start for each in first.gaps)
    missing = f"sound missing for {missing_s:.1f} s" if first.gaps else ""
    remarks = f"confidence {percent(first)}", change(first), _amount(first, result), missing
    details = ", ".join(filter(None, remarks))
    return [f"{query}: {described(first, several)}{_place(first)} ({details})"]


def _amount(candidate: Candidate, result: Result) -> str:
    """Return how much of the query a track was heard in, unless that is all of it."""
    heard_s, duration_s = candidate.heard_s, result.duration_s
    if heard_s is None or duration_s is None or heard_s >= _ALL_SHARE * duration_s:
        return ""
    return f"heard for {heard_s:.1f} s of {f'{duration_s:.1f}'.removesuffix('.0')} s"


def _shared(result: Result, several: bool) -> str:
    """Return what the query shares with its related tracks, if it has any."""
    first = next(
        (it for it in result.candidates if it.name in result.related and it.segments), None
    )
    if first is None:
        return ""
    start_s, end_s = first.segments[0].query_start, first.segments[-1].query_end
    is_layer = 2 * (first.heard_s or 0) < end_s - start_s
    more = f" and {counted(len(result.related) - 1, 'other track')}" * bool(result.related[1:])
    return (
        f", but from {start_s:.1f} to {end_s:.1f} s it shares "
        f"{'a layer, such as the music,' if is_layer else 'a passage'} "
        f"with {described(first, several)} at {first.segments[0].reference_start:z.1f} s{more}"
    )


def _tie(candidate: Candidate) -> str:
    if not candidate.tied_with:
        return ""
    return " (tie: the same recording)" if candidate.is_copy else " (tie: it has this passage too)"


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
            str(each.original_rank or ("-" if each.confidence is None else "rescued")),
            "-" if each.score is None else f"{each.score:.1f}",
            "-" if each.offset_s is None else f"{each.offset_s:z.1f} s",
            percent(each),
            described(each, several) + _tie(each),
        )
        for each in candidates
    ]
    return [("rank", "old rank", "score", "offset", "confidence", "track"), *rows]


def percent(candidate: Candidate | Play) -> str:
    return "-" if candidate.confidence is None else f"{min(candidate.confidence, 0.999):.1%}"
