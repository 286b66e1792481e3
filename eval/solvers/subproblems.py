"""Section 5.4: how much of the whole model Adapt-CMSA's sub-problems hold as time goes on."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from rerank.eval.report import Report
from rerank.eval.solvers.runs import Case
from rerank.lfcsp.instance import count_symbols
from rerank.runtime.text import printable

_MOST_PANELS = 6


def add_plot(report: Report, sets: Mapping[str, Sequence[Case]]) -> None:
    """A panel for the instance of each set that took the most rounds."""
    longest = (max(cases, key=_rounds) for cases in sets.values())
    shown = [case for case in longest if _rounds(case)][:_MOST_PANELS]
    if not shown:
        return
    figure = Figure(figsize=(8, 2.4 * len(shown)), layout="constrained")
    for axes, case in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
        trace, whole = case.runs["cmsa"].trace, count_symbols(case.instance)
        seconds = [point.seconds for point in trace]
        for label, sizes, total in (
            ("x: pairs", [point.pair_variables for point in trace], int(whole.in_a @ whole.in_b)),
            ("y: fills", [point.fill_variables for point in trace], len(whole.a)),
        ):
            shares = [100 * size / total for size in sizes]
            axes.plot(seconds, shares, marker=".", label=f"{label}, of {total:,}")
        axes.set_title(printable(case.stem), loc="left", parse_math=False)
        axes.set(xlabel="seconds", ylabel="% of the whole model", xlim=0, ylim=(0, 105))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    report.heading("The size of cmsa's sub-problems")
    report.text(
        "One instance of each set, a point for each round. The sub-problem grows while nothing "
        "improves, and starts small again after an improvement or a time-out."
    )
    report.figure(figure, "The share of x and y variables in each sub-problem, over time")


def _rounds(case: Case) -> int:
    return len(case.runs["cmsa"].trace) if "cmsa" in case.runs else 0
