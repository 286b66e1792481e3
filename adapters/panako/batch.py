"""Query many files in one JVM, and carry on past a file that brings it down."""

from collections.abc import Sequence
from pathlib import Path

from rerank.adapters.panako.installation import Installation
from rerank.adapters.panako.output import Row, parse_rows
from rerank.adapters.panako.process import run
from rerank.adapters.panako.workspace import Workspace
from rerank.errors import EngineError

_HEADER = "Index; Total"
# After this many starts in a row that answer nothing, the fault is Panako's and not the queries'.
# A crash costs a second and a hang the whole time limit, so hangs get less patience.
_FRUITLESS_STARTS = 4
_FRUITLESS_HANGS = 2


def query_all(
    installation: Installation,
    space: Workspace,
    keys: Sequence[str],
    queries: Sequence[Sequence[Path]],
    time_limit_s: float,
) -> list[list[list[Row]] | EngineError]:
    """For each query, the rows of each of its files, or why one of them has none.

    Panako works in order, so the first query without an answer is the one that stopped it. The
    rest go to a new JVM.
    """
    outcomes: dict[int, list[list[Row]] | EngineError] = {}
    starts = hangs = 0
    while pending := [number for number in range(len(queries)) if number not in outcomes]:
        listing = space.write_list(file for number in pending for file in queries[number])
        result = run(installation, space, ["query", *keys, listing], time_limit_s)
        rows = parse_rows(result.stdout)
        for number in pending:
            if all(str(file) in rows for file in queries[number]):
                outcomes[number] = [rows[str(file)] for file in queries[number]]
        unanswered = [number for number in pending if number not in outcomes]
        starts, hangs = (0, 0) if rows else (starts + 1, hangs + result.hung)
        never_began = not rows and _HEADER not in result.stdout
        hopeless = never_began or starts == _FRUITLESS_STARTS or hangs == _FRUITLESS_HANGS
        outcomes |= dict.fromkeys(unanswered if hopeless else unanswered[:1], result.error)
    return [outcomes[number] for number in range(len(queries))]
