"""Where a track's rows place the query in it, and when in the query its hashes agree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rerank.adapters.panako.output import Row
from rerank.adapters.protocol import Hit

# OLAF counts together the hits within 40 ms of an offset, so two of one row may be 80 ms apart.
_SAME_OFFSET_S = 0.1
_SAME_SPEED = 0.01
_HASHES_A_PEAK = 5  # with OLAF; the other strategy has fewer, so this errs towards doubt


@dataclass(frozen=True)
class Streak:
    """Hashes that agree, in the time of the whole query. At another speed they have no offset."""

    count: int
    first_s: float
    last_s: float
    offset_s: float | None


def streak_of(row: Row, start_s: float, end_s: float, lag_s: float) -> Streak:
    """From a row for this piece of the query, whose printed times are `lag_s` late."""
    early, late = (track - query for track, query in zip(row.track_s, row.query_s, strict=True))
    steady = abs(row.time_factor - 1) <= _SAME_SPEED and abs(late - early) <= _SAME_OFFSET_S
    first_s, last_s = (
        min(max(start_s + time - lag_s, start_s), math.nextafter(end_s, 0)) for time in row.query_s
    )
    offset_s = (early + late) / 2 - start_s if steady and row.score > 0 else None
    return Streak(row.score, first_s, last_s, offset_s)


def hit_of(name: str, streaks: Sequence[Streak]) -> Hit:
    """Every streak counts, but only those at the best-supported offset give times.

    Panako prints when the first and the last hash of a streak occur. Its peaks are spread between.
    """
    total = sum(streak.count for streak in streaks)
    counts = np.array([streak.count for streak in streaks])
    # None becomes NaN, which is near to nothing.
    offsets = np.array([streak.offset_s for streak in streaks], float)
    near = max((np.abs(offsets - offset) <= _SAME_OFFSET_S for offset in offsets), key=counts.dot)
    if not near.any() or counts[near].sum() < counts[np.isnan(offsets)].sum():
        return Hit(name, total)
    agreeing = compress(streaks, near)
    times_s = np.concatenate(
        [np.linspace(s.first_s, s.last_s, math.ceil(s.count / _HASHES_A_PEAK)) for s in agreeing]
    )
    offset_s = float(np.average(offsets[near], weights=counts[near]))
    return Hit(name, total, offset_s, tuple(times_s.tolist()))
