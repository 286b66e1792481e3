"""Section 6: which of several songs does each solver take a thinned query for?

Files are named `rem<level>_<song>.txt`, where the level is the share of the query that was removed.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from rerank.eval.report import Report
from rerank.eval.solvers.runs import Case

# The authors cut every query from this song.
TRUE_SONG = "Fugees"

_NAME = re.compile(r"rem([0-9.]+)_(.+)")


def is_song(case: Case) -> bool:
    return bool(_NAME.fullmatch(case.stem))


def add_case_study(report: Report, cases: Sequence[Case]) -> dict[str, Any]:
    """The rank of the true song, and each level's objectives."""
    solvers = list(cases[0].runs)
    levels: dict[str, dict[str, Case]] = {}
    for case in sorted(cases, key=lambda case: case.stem):
        if name := _NAME.fullmatch(case.stem):
            levels.setdefault(name[1], {})[name[2]] = case
    ranks = {
        level: {solver: _true_rank(songs, solver) for solver in solvers}
        for level, songs in levels.items()
    }
    report.text(f"The rank of the true song, {TRUE_SONG}. A tie counts against it.")
    report.table(["removed", *solvers], [[level, *row.values()] for level, row in ranks.items()])
    for level, songs in levels.items():
        rows = [
            [song, *(run.objective for run in case.runs.values())] for song, case in songs.items()
        ]
        report.table([f"objective, {level} removed", *solvers], rows)
    return {"true_song_rank": ranks}


def _true_rank(songs: Mapping[str, Case], solver: str) -> int | None:
    scores = {song: case.runs[solver].objective for song, case in songs.items()}
    true = next((score for song, score in scores.items() if TRUE_SONG in song), None)
    return None if true is None else sum(score >= true for score in scores.values())
