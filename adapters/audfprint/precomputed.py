"""The files of `audfprint precompute`: a magic word, then pairs of little-endian int32."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import Analysis
from rerank.adapters.audfprint.landmarks import hashes_of_peaks
from rerank.errors import AudioError

_HASHES, _PEAKS = b"audfprinthashV00", b"audfprintpeakV00"  # (frame, hash) and (frame, bin)


def read_fingerprints(path: Path, analysis: Analysis) -> NDArray[np.int32] | None:
    """Rows (frame, hash); None for any other file. A pipe is not touched, since it is audio."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if (magic := file.read(len(_HASHES))) not in (_HASHES, _PEAKS):
                return None
            content = file.read()
    except (OSError, ValueError):  # reading it as audio will say what is wrong
        return None
    rows = np.frombuffer(content, "<i4", len(content) // 8 * 2).reshape(-1, 2).astype(np.int32)
    if (rows < 0).any() or (magic == _PEAKS and (rows[:, 1] > 255).any()):
        raise AudioError(f"{path}: its fingerprints are damaged; run `audfprint precompute` again")
    if magic == _HASHES:
        return rows
    return hashes_of_peaks([np.unique(rows[:, 0].astype(np.int64) << 8 | rows[:, 1])], analysis)
