"""The picture behind `monitor --plot`: a row for each track, and a bar for each segment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rerank.cli.playlists import clock
from rerank.display import fonts, plot
from rerank.results import Gap, Play, Segment

_MOST_ROWS, _ROW_INCHES = 120, 0.28
_COLOUR, _GAP_COLOUR = "#1f6fb2", "#c2410c"


def save(path: Path, plays: Sequence[Play]) -> None:
    in_order = sorted(plays, key=lambda play: play.query_start)
    tracks = list(dict.fromkeys((play.name, play.database) for play in in_order))
    rows = {track: min(row, _MOST_ROWS) for row, track in enumerate(tracks)}
    several = len({database for _, database in tracks}) > 1
    names = [
        f"{plot.short(name)} in {plot.short(str(database))}" if several else plot.short(name)
        for name, database in tracks
    ]
    del names[_MOST_ROWS:]
    if len(tracks) > _MOST_ROWS:
        names.append(f"{len(tracks) - _MOST_ROWS} other tracks")
    figure = Figure(figsize=(13, 1.3 + _ROW_INCHES * len(names)), layout="constrained")
    axes = figure.subplots()
    # An edge keeps a sting visible, and two segments or plays in a row apart.
    heard = [(rows[play.name, play.database], each) for play in plays for each in play.segments]
    _draw(axes, heard, color=f"{_COLOUR}99", edgecolor=_COLOUR, label="heard")
    if gaps := [(rows[play.name, play.database], each) for play in plays for each in play.gaps]:
        _draw(axes, gaps, color="white", edgecolor=_GAP_COLOUR, hatch="////", label="sound missing")
        figure.legend(loc="outside upper right", ncols=2, frameon=False)
    axes.set_yticks(range(len(names)), names)
    axes.xaxis.set_major_formatter(lambda seconds, _: clock(seconds).removesuffix(".0"))
    axes.set(xlim=(0, None), ylim=(len(names) - 0.4, -0.6), axisbelow=True)
    axes.set_title(f"Plays in {plot.short(plays[0].query)}", fontweight="bold")
    axes.grid(color="#e4e7eb")
    fonts.add_fallbacks(figure)
    plot.write(path, figure)


def _draw(axes: Axes, bars: Sequence[tuple[int, Segment | Gap]], **style: Any) -> None:
    """Draw each stretch in its row."""
    widths = [each.query_end - each.query_start for _, each in bars]
    starts = [each.query_start for _, each in bars]
    axes.barh([row for row, _ in bars], widths, left=starts, height=0.7, **style)
