"""Run the study, and write its three files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rerank.eval.journal import open_journal
from rerank.eval.report import Report, write_outputs
from rerank.eval.solvers import explain, songs, subproblems, tables
from rerank.eval.solvers.runs import Case, by_folder, run_solvers
from rerank.lfcsp import Instance
from rerank.runtime.executor import Executor

_COLUMNS = (
    *("instance", "set", "length", "alphabet_size", "method"),
    *("objective", "upper_bound", "optimal", "seconds", "seconds_to_best"),
)


@dataclass(frozen=True)
class Settings:
    """The solvers to run with their time limits, and whether to fit the models of section 7."""

    limits_s: Mapping[str, float]
    seed: int = 0
    explain: bool = True


def run_study(
    instances: Mapping[str, Instance], settings: Settings, folder: Path, executor: Executor
) -> dict[str, Any]:
    """Study the instances, given by their paths, and return what summary.json holds."""
    with open_journal(folder) as journal:
        cases = run_solvers(instances, settings.limits_s, settings.seed, journal, executor)
        sets = by_folder(cases)
        report = Report("LFCSP solvers")
        summary = _describe(report, sets, settings)
        write_outputs(folder, _COLUMNS, _rows(sets), summary, report)
    return summary


def _describe(report: Report, sets: dict[str, list[Case]], settings: Settings) -> dict[str, Any]:
    limits = ", ".join(f"{solver} {limit_s:g} s" for solver, limit_s in settings.limits_s.items())
    report.text(
        f"Every solution's witness was verified. Seed {settings.seed}. Time limits: {limits}. "
        "Times are wall time without imports and compilation."
    )
    summary: dict[str, Any] = {"seed": settings.seed, "time_limits_s": dict(settings.limits_s)}
    summary["sets"] = {}
    synthetic = {}
    for name, cases in sets.items():
        report.heading(f"{name}: {len(cases):,} instances")
        entry = summary["sets"][name] = {"instances": len(cases)}
        entry |= tables.add_totals(report, cases)
        if all(map(songs.is_song, cases)):
            entry |= songs.add_case_study(report, cases)
        else:
            entry |= tables.add_groups(report, cases)
            synthetic[name] = cases
    if synthetic and len(settings.limits_s) > 1:
        summary["wilcoxon"] = tables.add_wilcoxon(report, synthetic)
    subproblems.add_plot(report, sets)
    if synthetic and settings.explain:
        summary["prediction"] = explain.add_models(report, synthetic, settings.seed)
    return summary


def _rows(sets: dict[str, list[Case]]) -> Iterator[dict[str, Any]]:
    for name, cases in sets.items():
        for case in cases:
            for solver, run in case.runs.items():
                times = round(run.seconds, 6), round(run.seconds_to_best, 6)
                outcome = run.objective, run.upper_bound, run.optimal, *times
                yield dict(
                    zip(_COLUMNS, (case.name, name, *case.group, solver, *outcome), strict=True)
                )
