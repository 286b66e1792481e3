"""What `rerank index` found to be in order, so that it need not read those profiles again.

A track is settled for as long as its profile's file and its audio keep their stamps. Losing this
record costs only time.
"""

from pathlib import Path

import numpy as np

from rerank.library.index_building import Entry
from rerank.runtime.records import Format, read_record, write_record

_FORMAT = Format("index ledger", 1)
_COLUMNS = "S32,u4,u4,u8"


def read_ledger(path: Path) -> dict[tuple[str, int], Entry]:
    """The entries, by their keys and the `Curator.state` in which they were settled."""
    record = read_record(path, _FORMAT)
    rows = record.arrays["rows"].view(_COLUMNS).tolist() if record else []
    entries = ((Entry(key.decode(), *rest), state) for key, *rest, state in rows)
    return {(entry.key, state): entry for entry, state in entries}


def write_ledger(path: Path, settled: dict[tuple[str, int], Entry]) -> None:
    rows = np.array([(*entry, state) for (_, state), entry in settled.items()], _COLUMNS)
    write_record(path, _FORMAT, {}, {"rows": rows.view(np.uint8)})
