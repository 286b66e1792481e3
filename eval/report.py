"""What every evaluation leaves behind: results.csv, summary.json and report.html."""

import base64
import csv
import html
import io
import itertools
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rerank.errors import RerankError
from rerank.runtime.records import atomic_write, remove_abandoned
from rerank.runtime.text import printable, spreadsheet_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem }
p { max-width: 48rem } img { max-width: 100%; height: auto; display: block; margin: 1rem 0 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #dde2e8 }
td { white-space: nowrap } th { border-bottom: 2px solid #1c2430; vertical-align: bottom }
th:first-child, td:first-child { text-align: left }
"""


class Report:
    """A self-contained page, built from top to bottom. All that it is given stays text."""

    def __init__(self, title: str) -> None:
        self._title = _escaped(title)
        self._parts: list[str] = []
        self._appendices: list[Report] = []

    def appendix(self) -> "Report":
        """A part that comes after all else, whenever that is added."""
        self._appendices.append(Report(""))
        return self._appendices[-1]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_escaped(text)}</h2>")

    def text(self, text: str) -> None:
        """Add a paragraph. What stands between backticks is set as code."""
        marked = re.sub("`([^`]+)`", r"<code>\1</code>", _escaped(text))
        self._parts.append(f"<p>{marked}</p>")

    def table(self, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        """None shows as a dash; format numbers before passing them."""
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        self._parts.append('<div class="table"><table>\n' + "\n".join(lines) + "\n</table></div>")

    def figure(self, figure: "Figure", description: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110, bbox_inches="tight")
        encoded = base64.b64encode(image.getvalue()).decode()
        self._parts.append(
            f'<img alt="{_escaped(description)}" src="data:image/png;base64,{encoded}">'
        )

    def html(self) -> str:
        return "\n".join(
            [
                '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{self._title}</title><style>{_STYLE}</style></head><body>",
                f"<h1>{self._title}</h1>",
                *(part for each in (self, *self._appendices) for part in each._parts),
                "</body></html>\n",
            ]
        )


def write_outputs(
    folder: Path,
    columns: Sequence[str],
    rows: Iterable[Mapping[str, Any]],
    summary: Mapping[str, Any],
    report: Report,
) -> None:
    """Write the three files, each atomically. `summary.json` carries the format's version."""
    _refuse_newer(folder / "summary.json")
    remove_abandoned(folder)
    write_csv(folder / "results.csv", columns, rows)
    # JSON has no NaN or infinity, so the mean of nothing becomes null.
    versioned = json.loads(
        json.dumps({"version": FORMAT_VERSION, **summary}), parse_constant=lambda _: None
    )
    _write(folder / "summary.json", json.dumps(versioned, indent=2) + "\n")
    _write(folder / "report.html", report.html())


def set_aside(folder: Path, settings: Mapping[str, str]) -> Path | None:
    """If an earlier run had other settings, move its files into a subfolder and return that."""
    _refuse_newer(summary := folder / "summary.json")
    try:
        earlier = json.loads(summary.read_bytes()).get("settings")
    except (OSError, ValueError, AttributeError):
        return None
    if earlier == settings:
        return None
    kept = next(it for n in itertools.count(1) if not (it := folder / f"earlier-{n}").exists())
    kept.mkdir()
    for name in ("results.csv", "report.html", "summary.json"):
        with suppress(FileNotFoundError):
            (folder / name).rename(kept / name)
    return kept


def write_csv(
    path: Path,
    columns: Sequence[str],
    rows: Iterable[Mapping[str, Any]],
    *,
    cell: Callable[[object], object] = spreadsheet_cell,
) -> None:
    """By default the cells are made safe for a spreadsheet; a program needs them as they are."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    _write(path, text.getvalue())


def _refuse_newer(summary: Path) -> None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        if json.loads(summary.read_bytes())["version"] > FORMAT_VERSION:
            raise RerankError(f"{summary}: written by a newer rerank; choose another --out")


def _write(path: Path, text: str) -> None:
    try:
        with atomic_write(path) as file:
            file.write(text.encode(errors="surrogateescape"))
    except OSError as error:
        raise RerankError(
            f"{path}: cannot be written ({error.strerror}); make room and run again"
        ) from None


def _row(tag: str, cells: Sequence[object]) -> str:
    shown = ("–" if cell is None else _escaped(str(cell)) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in shown) + "</tr>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
