"""Plays on standard output: a table, JSON lines, CSV, Audacity's labels, or a cue sheet."""

import csv
import io
import itertools
import json
import logging
from dataclasses import asdict
from datetime import datetime
from pathlib import PurePath

from rerank.cli import console, output
from rerank.display import wording
from rerank.results import Gap, Play, Segment, Unidentified
from rerank.runtime.text import printable, spreadsheet_cell

_COLUMNS = (
    *("query", "name", "state", "query_start", "query_end", "reference_start", "reference_end"),
    *("confidence", "pitch", "tempo", "artist", "title", "database"),
    *("heard_s", "coverage", "gaps", "segments"),
    *("id", "started_at", "ended_at", "isrc", "composer", "label", "publisher"),
)
_SEGMENT_COLUMNS = ("segment", "verified", "filled")
_GAPS_SHOWN = 3
_CUE_FRAMES_A_SECOND, _CUE_TRACKS = 75, 99
_CUE_TYPES = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}  # players take WAVE for all others

_log = logging.getLogger(__name__)


class Playlist:
    """Give it each play with `write`, and `finish` each recording."""

    def __init__(self, several: bool, by_segment: bool) -> None:
        self._several, self._by_segment = several, by_segment
        self._last_query: str | None = None

    def write(self, entry: Play | Unidentified) -> None:
        self._print(self._lines(entry) if isinstance(entry, Play) else self._stretch(entry))
        self._last_query = entry.query

    def finish(self, recording: str) -> None:
        self._last_query = None

    def _lines(self, play: Play) -> list[str]:
        raise NotImplementedError

    def _stretch(self, stretch: Unidentified) -> list[str]:
        return []

    def _print(self, lines: list[str]) -> None:
        """At once, so that a pipe sees them."""
        if lines:
            console.clear_progress()
            print(*lines, sep="\n", flush=True)


def of(form: str | None, *, several: bool, by_segment: bool = False) -> Playlist:
    """With `several` databases, each track is named with the one that holds it.

    With `by_segment`, the table, the CSV and the labels have a row for each segment of a play.
    """
    forms = {None: _Table, "json": _Json, "csv": _Csv, "labels": _Labels, "cue": _Cue}
    return forms[form](several, by_segment)


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(max(0.0, seconds) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    return f"{f'{hours}:{minutes:02}' if hours else minutes}:{tenths / 10:04.1f}"


class _Table(Playlist):
    _ROW = "  {:>10}  {:>10}  {:>10}  {:>10}  {:>8}  {}"

    def _lines(self, play: Play) -> list[str]:
        has_ended = play.state == "ended"
        remarks = "; ".join(filter(None, [wording.change(play), *_remarks(play) * has_ended]))
        rows = [
            self._ROW.format(
                clock(play.query_start),
                clock(play.query_end) if has_ended else play.state,
                clock(play.reference_start),
                wording.percent(play),
                f"{play.coverage:.0%}" if has_ended and play.coverage is not None else "-",
                wording.described(play, self._several) + (remarks and f" ({remarks})"),
            )
        ]
        if self._by_segment and len(play.segments) > 1:
            for number, each in enumerate(play.segments, 1):
                times = map(clock, (each.query_start, each.query_end, each.reference_start))
                rows.append(self._ROW.format(*times, "", "", f"  segment {number}"))
        return self._headed(play, rows)

    def _stretch(self, stretch: Unidentified) -> list[str]:
        times = clock(stretch.query_start), clock(stretch.query_end)
        return self._headed(stretch, [self._ROW.format(*times, *"---", f"({stretch.state})")])

    def _headed(self, entry: Play | Unidentified, rows: list[str]) -> list[str]:
        """Return an entry's rows with its local time of day, under its recording's name."""
        header = self._ROW.format("start", "end", "track from", "confidence", "coverage", "track")
        if entry.started_at:
            time = f"{datetime.fromisoformat(entry.started_at).astimezone():%H:%M:%S}"
            header = f"  {'aired':>8}{header}"
            rows = [f"  {'' if number else time:>8}{row}" for number, row in enumerate(rows)]
        title = [f"{printable(entry.query)}:"] if entry.query != self._last_query else []
        return [*title, header, *rows] if self._last_query is None else [*title, *rows]


def _remarks(play: Play) -> list[str]:
    """Return what sets a play apart from one whole airing of its track."""
    remarks = []
    if play.gaps:
        shown = [f"{clock(gap.query_start)}-{clock(gap.query_end)}" for gap in play.gaps]
        if len(shown) > _GAPS_SHOWN:
            shown[_GAPS_SHOWN:] = [f"{len(shown) - _GAPS_SHOWN} more"]
        remarks.append(f"partial, with sound missing at {', '.join(shown)}")
    elif play.partial:
        remarks.append("partial")
    if len(play.segments) > 1:
        remarks.append(f"{len(play.segments)} segments")
    return remarks


class _Json(Playlist):
    def _lines(self, play: Play) -> list[str]:
        return [json.dumps(play.to_dict())]

    def _stretch(self, stretch: Unidentified) -> list[str]:
        return [json.dumps(stretch.to_dict())]


class _Csv(Playlist):
    def __init__(self, several: bool, by_segment: bool) -> None:
        super().__init__(several, by_segment)
        self._columns = _COLUMNS + _SEGMENT_COLUMNS * by_segment
        self._print([",".join(self._columns)])

    def _lines(self, play: Play) -> list[str]:
        values = play.tags | play.to_dict()
        values |= {"gaps": output.gaps_cell(play.gaps), "segments": len(play.segments)}
        if not self._by_segment:
            return [self._row(values)]
        return [
            self._row(values | asdict(each) | {"segment": number} | _heard_in(each, play))
            for number, each in enumerate(play.segments, 1)
        ]

    def _stretch(self, stretch: Unidentified) -> list[str]:
        return [self._row(stretch.to_dict() | {"gaps": None, "segments": None})]

    def _row(self, values: dict[str, object]) -> str:
        row = io.StringIO()
        cells = [spreadsheet_cell(values.get(column)) for column in self._columns]
        csv.writer(row, lineterminator="").writerow(cells)
        return row.getvalue()


def _heard_in(segment: Segment, play: Play) -> dict[str, object]:
    """Return a segment's own `heard_s` and `gaps`, so that a column's sum counts nothing twice."""
    start_s, end_s = segment.query_start, segment.query_end
    gaps = [Gap(max(each.query_start, start_s), min(each.query_end, end_s)) for each in play.gaps]
    gaps = [each for each in gaps if each.query_start < each.query_end]
    heard_s = end_s - start_s - sum(each.query_end - each.query_start for each in gaps)
    return {"heard_s": round(heard_s, 3), "gaps": output.gaps_cell(gaps)}


class _Labels(Playlist):
    def _lines(self, play: Play) -> list[str]:
        if play.state != "ended":
            return []
        name = wording.described(play, self._several)
        labels: list[tuple[Play | Segment, str]] = [(play, name)]
        if self._by_segment:
            labels = [(it, f"{name} from {clock(it.reference_start)}") for it in play.segments]
        return [f"{each.query_start:.3f}\t{each.query_end:.3f}\t{text}" for each, text in labels]

    def _stretch(self, stretch: Unidentified) -> list[str]:
        return [f"{stretch.query_start:.3f}\t{stretch.query_end:.3f}\t({stretch.state})"]


class _Cue(Playlist):
    """A sheet goes by starts, and live plays come by their ends. So it is printed last."""

    def __init__(self, several: bool, by_segment: bool) -> None:
        super().__init__(several, by_segment)
        self._held: list[Play] = []
        self._tracks = 0

    def _lines(self, play: Play) -> list[str]:
        if play.state == "ended":
            self._held.append(play)
        return []

    def finish(self, recording: str) -> None:
        plays, self._held = sorted(self._held, key=lambda play: play.query_start), []
        if not plays:
            return
        file = PurePath(recording)  # a player looks for it beside the sheet
        kind = _CUE_TYPES.get(file.suffix.lower(), "WAVE")
        lines, frame = [f"FILE {_quoted(file.name)} {kind}"], -1
        resumed = [pair[1] for pair in itertools.pairwise(plays) if _resumes(*pair)]
        for play in (each for each in plays if each not in resumed):
            self._tracks += 1
            is_first = frame < 0
            frame = max(frame + 1, round(play.query_start * _CUE_FRAMES_A_SECOND))
            seconds, frames = divmod(frame, _CUE_FRAMES_A_SECOND)
            artist = play.tags.get("artist")
            lines += [
                f"  TRACK {self._tracks:02} AUDIO",
                f"    TITLE {_quoted(play.tags.get('title', play.name))}",
                *([f"    PERFORMER {_quoted(artist)}"] if artist else []),
                # Index 0 stands for what comes before the first play.
                *(["    INDEX 00 00:00:00"] if is_first and frame > 0 else []),
                f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}",
            ]
        self._print(lines)
        if self._tracks > _CUE_TRACKS:
            _log.warning("some players read only %d tracks of a cue sheet; use --csv", _CUE_TRACKS)


def _resumes(earlier: Play, later: Play) -> bool:
    """Return whether a track comes back further on, as after a DJ's long effect."""
    is_same = (earlier.name, earlier.database) == (later.name, later.database)
    return is_same and later.reference_start > (earlier.reference_start + earlier.reference_end) / 2


def _quoted(text: str) -> str:
    """A cue sheet has no way to escape a quotation mark."""
    return '"{}"'.format(printable(text).replace('"', "'"))
