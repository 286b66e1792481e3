"""A user's annotated broadcasts, in the format of the Pex benchmark toolkit."""

import math
from collections.abc import Sequence
from pathlib import Path

from rerank.corpus.programmes import Airing
from rerank.errors import RerankError
from rerank.eval.truth import read_truth
from rerank.library.paths import likest, stem_of
from rerank.runtime.text import Row, read_table

_COLUMNS = ("reference_id", "query_id", "query_begin", "query_end")


def read_airings(
    path: Path, names: Sequence[str], query_dir: Path | None = None
) -> dict[Path, list[Airing]]:
    """Each recording's true plays. A row with no reference names a recording that holds none."""
    rows = read_table(path, _COLUMNS)
    airings: dict[Path, list[Airing]] = {}
    for labelled in read_truth(path, names, query_dir):
        if not labelled.path.is_file():
            raise RerankError(
                f"{path}: no recording called {labelled.query}; name its folder with --query-dir"
            )
        airings.setdefault(labelled.path, []).extend(
            Airing(_name(row.cells["reference_id"], labelled.truths), "play", *_times(path, row))
            for row in rows
            if row.cells["query_id"] == labelled.query and row.cells["reference_id"]
        )
    return airings


def _name(reference: str, truths: Sequence[str]) -> str:
    namesakes = [name for name in truths if stem_of(name) == stem_of(reference)]
    return next(iter(likest(reference, namesakes)), reference)


def _times(path: Path, row: Row) -> tuple[float, float]:
    try:
        start_s, end_s = (float(row.cells[each].replace(",", ".")) for each in _COLUMNS[2:])
        if 0 <= start_s < end_s < math.inf:
            return start_s, end_s
    except ValueError:
        pass
    raise RerankError(
        f"{path}, line {row.line}: not a span of time; give query_begin and a later query_end, "
        "in seconds"
    )
