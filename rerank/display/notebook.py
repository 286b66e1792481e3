"""Results as a prompt and a notebook show them: a few lines, a table, or a picture."""

from __future__ import annotations

import os
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from rerank.display import wording
from rerank.errors import RerankError
from rerank.runtime.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rerank.results import Explanation, Result

_ROWS, _HTML_ROWS = 3, 16
_BARS, _WIDTH = " ▁▂▃▄▅▆▇█", 60
_MEANINGS = {"presence": "is its sound in the query?", "identity": "does that name this track?"}


def text(result: Result) -> str:
    """Return the answer and the best few candidates."""
    if result.error:
        return f"Result: {printable(result.error)}"
    shown, more = result.candidates[:_ROWS], len(result.candidates) - _ROWS
    lines = [*filter(None, wording.headline(result)), *wording.table(shown)]
    return "\n".join([*lines, f"  and {more} more candidates"] if more > 0 else lines)


def html(result: Result) -> str:
    """Return the answer over a table of the candidates. Names stay text."""

    def row(cells: Sequence[str], tag: str) -> str:
        *numbers, name = map(escape, cells)
        last = f'<{tag} style="text-align: left">{name}</{tag}>'
        return f"<tr>{''.join(f'<{tag}>{each}</{tag}>' for each in numbers)}{last}</tr>"

    lines = [result.error] if result.error else wording.headline(result)
    answer = "<br>".join(escape(printable(each)) for each in lines if each)
    header, *rows = wording.cells(result.candidates[:_HTML_ROWS])
    body = "".join(row(each, "td") for each in rows)
    table = f"<table><thead>{row(header, 'th')}</thead><tbody>{body}</tbody></table>"
    notices = "".join(f"<p><small>{escape(printable(it))}</small></p>" for it in result.notices)
    return f"<p><strong>{answer}</strong></p>{table * bool(rows)}{notices}"


def explanation_text(explanation: Explanation) -> str:
    """Return each question's terms, the greatest first, and the evidence as two rows of bars."""
    if explanation.name is None:
        return "no candidate"
    lines = [f"{printable(explanation.name)}: confidence {min(explanation.confidence, 0.999):.1%}"]
    for question, parts in explanation.parts.items():
        lines.append(f"{question} ({_MEANINGS[question]}): log odds {sum(parts.values()):+.1f}")
        ordered = sorted(parts.items(), key=lambda each: -each[1])
        lines += [f"  {value:+6.1f}  {name}" for name, value in ordered if abs(value) >= 0.05]
    if explanation.times_s:
        first_s, last_s = explanation.times_s[0], explanation.times_s[-1]
        lines.append(f"evidence from {first_s:.0f} to {last_s:.0f} s")
        highest = max(*explanation.evidence, *explanation.runner_up_evidence, 1e-9)
        for name, values in (
            (explanation.name, explanation.evidence),
            (explanation.runner_up, explanation.runner_up_evidence),
        ):
            if name is not None:
                lines.append(f"  |{_bars(values, highest)}| {sum(values):6.1f}  {printable(name)}")
    return "\n".join(lines)


def _bars(values: Sequence[float], highest: float) -> str:
    step = -(-len(values) // _WIDTH)
    peaks = (max(values[first : first + step]) for first in range(0, len(values), step))
    return "".join(_BARS[round(each / highest * (len(_BARS) - 1))] for each in peaks)


def figure(result: Result) -> Figure:
    """Return a result's picture. An older one has no track's profile, and only a file's sound."""
    from rerank.display import plot, recent

    if not result.candidates:
        raise RerankError(result.error or f"{result.query}: has no candidates to plot")
    is_file = os.path.isfile(result.query)  # noqa: PTH113 (this one never raises)
    sound = recent.sound_of(result) or recent.Sound(result.query if is_file else None)
    return plot.drawn(plot.Picture(), result, sound)
