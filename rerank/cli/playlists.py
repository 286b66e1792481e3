"""Plays on standard output: a table, JSON lines, CSV, Audacity's labels, or a cue sheet."""

import csv
import io
import json
import logging
from pathlib import PurePath

from rerank.cli import display
from rerank.results import Play
from rerank.runtime.text import printable, spreadsheet_cell

_COLUMNS = (
    *("query", "name", "state", "query_start", "query_end", "reference_start", "reference_end"),
    *("confidence", "pitch", "tempo", "artist", "title", "database"),
)
_CUE_FRAMES_A_SECOND, _CUE_TRACKS = 75, 99
_CUE_TYPES = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}  # players take WAVE for all others

_log = logging.getLogger(__name__)


class Playlist:
    """Give it each play with `write`, and `finish` each recording."""

    def __init__(self, several: bool) -> None:
        self._several = several
        self._is_started = False

    def write(self, play: Play) -> None:
        self._print(self._lines(play))
        self._is_started = True

    def finish(self) -> None:
        self._is_started = False

    def _lines(self, play: Play) -> list[str]:
        raise NotImplementedError

    def _print(self, lines: list[str]) -> None:
        """At once, so that a pipe sees them."""
        if lines:
            display.clear_progress()
            print(*lines, sep="\n", flush=True)


def of(form: str | None, *, several: bool) -> Playlist:
    """With `several` databases, each track is named with the one that holds it."""
    forms = {None: _Table, "json": _Json, "csv": _Csv, "labels": _Labels, "cue": _Cue}
    return forms[form](several)


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(max(0.0, seconds) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    return f"{f'{hours}:{minutes:02}' if hours else minutes}:{tenths / 10:04.1f}"


class _Table(Playlist):
    _ROW = "  {:>10}  {:>10}  {:>10}  {:>10}  {}"

    def _lines(self, play: Play) -> list[str]:
        header = self._ROW.format("start", "end", "track from", "confidence", "track")
        changed = display.change(play)
        row = self._ROW.format(
            clock(play.query_start),
            clock(play.query_end) if play.state == "ended" else "playing",
            clock(play.reference_start),
            display.percent(play),
            display.described(play, self._several) + (changed and f" ({changed})"),
        )
        return [row] if self._is_started else [f"{printable(play.query)}:", header, row]


class _Json(Playlist):
    def _lines(self, play: Play) -> list[str]:
        return [json.dumps(play.to_dict())]


class _Csv(Playlist):
    def __init__(self, several: bool) -> None:
        super().__init__(several)
        self._print([",".join(_COLUMNS)])

    def _lines(self, play: Play) -> list[str]:
        values, row = play.tags | play.to_dict(), io.StringIO()
        cells = [spreadsheet_cell(values.get(column)) for column in _COLUMNS]
        csv.writer(row, lineterminator="").writerow(cells)
        return [row.getvalue()]


class _Labels(Playlist):
    def _lines(self, play: Play) -> list[str]:
        name = display.described(play, self._several)
        return [f"{play.query_start:.3f}\t{play.query_end:.3f}\t{name}"] * (play.state == "ended")


class _Cue(Playlist):
    """A sheet goes by starts, and live plays come by their ends. So it is printed last."""

    def __init__(self, several: bool) -> None:
        super().__init__(several)
        self._held: list[Play] = []
        self._tracks = 0

    def _lines(self, play: Play) -> list[str]:
        self._held += [play] * (play.state == "ended")
        return []

    def finish(self) -> None:
        plays, self._held = sorted(self._held, key=lambda play: play.query_start), []
        if not plays:
            return
        kind = _CUE_TYPES.get(PurePath(plays[0].query).suffix.lower(), "WAVE")
        lines, frame = [f"FILE {_quoted(plays[0].query)} {kind}"], -1
        for play in plays:
            self._tracks += 1
            frame = max(frame + 1, round(play.query_start * _CUE_FRAMES_A_SECOND))
            seconds, frames = divmod(frame, _CUE_FRAMES_A_SECOND)
            artist = play.tags.get("artist")
            lines += [
                f"  TRACK {self._tracks:02} AUDIO",
                f"    TITLE {_quoted(play.tags.get('title', play.name))}",
                *([f"    PERFORMER {_quoted(artist)}"] if artist else []),
                f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}",
            ]
        self._print(lines)
        if self._tracks > _CUE_TRACKS:
            _log.warning("some players read only %d tracks of a cue sheet; use --csv", _CUE_TRACKS)


def _quoted(text: str) -> str:
    """A cue sheet has no way to escape a quotation mark."""
    return '"{}"'.format(printable(text).replace('"', "'"))
