"""The plots that the audio evaluations share."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from rerank.eval.accuracy import Rate, Trial

_COLOURS = ("#b8bec7", "#5f6b7a", "#1f6fb2", "#e07b00", "#3a9a5b", "#9356b8")


def accuracy_bars(groups: Sequence[str], shares: Mapping[str, Sequence[float | None]]) -> Figure:
    figure = Figure(figsize=(min(12, 4 + len(groups)), 3.8), layout="constrained")
    axes, width = figure.subplots(), 0.8 / len(shares)
    for number, (method, values) in enumerate(shares.items()):
        places = np.arange(len(groups)) + (number + 0.5) * width - 0.4
        heights = [100 * (value or 0) for value in values]
        axes.bar(places, heights, width, label=method, color=_COLOURS[number % len(_COLOURS)])
    axes.set_xticks(range(len(groups)), groups, fontsize=9, rotation=45 if len(groups) > 12 else 0)
    axes.set(ylabel="true track first (%)", ylim=(0, 102))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=min(4, len(shares)), frameon=False)
    return figure


def accuracy_lines(
    levels: Sequence[float], panels: Mapping[str, Mapping[str, Sequence[float | None]]]
) -> Figure:
    figure = Figure(figsize=(2 + 4.5 * len(panels), 4), layout="constrained")
    for axes, (title, shares) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for number, (method, values) in enumerate(shares.items()):
            heights = [np.nan if value is None else 100 * value for value in values]
            colour = _COLOURS[(number + 1) % len(_COLOURS)]
            axes.plot(levels, heights, "o-", markersize=3, label=method, color=colour)
        axes.set(title=title, xlabel="share removed", ylabel="true track first (%)", ylim=(-2, 102))
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def ranks_before_and_after(before: Sequence[Trial], after: Sequence[Trial], top: int) -> Figure:
    """Each dot counts the queries whose true track went from one rank to another."""
    ranks = {(trial.query, trial.truth): trial.rank for trial in before}
    pairs = Counter(
        (min(ranks.get((t.query, t.truth)) or top + 1, top + 1), min(t.rank or top + 1, top + 1))
        for t in after
        if t.truth
    )
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.plot([1, top + 1], [1, top + 1], color=_COLOURS[0], linewidth=1, zorder=0)
    for (old, new), count in pairs.items():
        size = 110 + 400 * count / max(pairs.values())
        axes.scatter(old, new, size, _COLOURS[3 if new > old else 2], clip_on=False)
        axes.text(old, new, str(count), color="white", fontsize=7, ha="center", va="center")
    ticks = [*range(1, top + 1, 1 + top // 20), top + 1]
    labels = [*map(str, ticks[:-1]), "none"]
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels, fontsize=8)
    axes.set(xlim=(0, top + 2), ylim=(top + 2, -0.3), xlabel="rank before", ylabel="rank after")
    return figure


def reliability_diagrams(
    panels: Mapping[str, Mapping[str, Sequence[tuple[float, Rate]]]],
) -> Figure:
    """A panel for each method, with a line for each family. A dot's size shows its count."""
    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(1 + 4 * columns, 0.5 + 3.8 * rows), layout="constrained")
    families = list(dict.fromkeys(family for lines in panels.values() for family in lines))
    legend = {}
    for number, (method, lines) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.plot([0, 100], [0, 100], color=_COLOURS[0], linewidth=1)
        for family, points in lines.items():
            colour = _COLOURS[1 + families.index(family) % (len(_COLOURS) - 1)]
            said, right, counts = np.array([(x, r.count / r.total, r.total) for x, r in points]).T
            [legend[family]] = axes.plot(100 * said, 100 * right, color=colour, linewidth=0.8)
            axes.scatter(100 * said, 100 * right, 8 * np.sqrt(counts), colour, clip_on=False)
        axes.set(title=method, xlabel="confidence (%)", ylabel="first candidate right (%)")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5, frameon=False)
    return figure
