"""Write a database that both the original Audfprint and audfprint2 open.

Each pickles a class of its own, which the other cannot import. But both only read attributes from
what they load, so this pickles a plain namespace, with arrays in a form that any NumPy reads.
"""

import argparse
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import DEFAULT_RATE_HZ
from rerank.adapters.audfprint.building import store, written
from rerank.adapters.audfprint.table import LANDMARK_BITS
from rerank.profiles.peaks import HOP

_VERSION = 20170724
_USUAL_TIME_BITS = 14
# Audfprint holds 4 MiB in memory for each step of depth. Its default is 100.
_DEPTHS, _MOST_DROPPED = (20, 50, 100, 200, 400), 0.001

Tracks = Callable[[], Iterable[tuple[str, NDArray[np.int32]]]]


@dataclass(frozen=True)
class Written:
    """`dropped` of the `hashes` found no room, and times wrap after `wrap_s`."""

    tracks: int
    hashes: int
    dropped: int
    wrap_s: float | None


def write_portable(path: Path, tracks: Tracks) -> Written:
    """Size a table for these (name, hashes) pairs, which are gone through twice, and write it."""
    counts, names, totals, last_frame = np.zeros(1 << LANDMARK_BITS, np.int32), [], [], 0
    for name, rows in tracks():
        np.add.at(counts, rows[:, 1], np.int32(1))
        names.append(name)
        totals.append(len(rows))
        last_frame = max(last_frame, int(rows[:, 0].max(initial=0)))
    dropped = {depth: int(np.maximum(counts - depth, 0).sum()) for depth in _DEPTHS}
    depth = next((d for d in _DEPTHS if dropped[d] <= _MOST_DROPPED * sum(totals)), _DEPTHS[-1])
    time_bits = min(max(_USUAL_TIME_BITS, last_frame.bit_length()), 32 - len(names).bit_length())
    table = argparse.Namespace(
        hashbits=LANDMARK_BITS,
        depth=depth,
        maxtimebits=time_bits,
        table=np.zeros((len(counts), depth), np.uint32),
        counts=np.zeros_like(counts),
        names=names,
        hashesperid=np.array(totals, np.uint32),
        params={"samplerate": DEFAULT_RATE_HZ},
        ht_version=_VERSION,
        dirty=False,
    )
    random = np.random.default_rng(0)
    for track_id, (_, rows) in enumerate(tracks()):
        store(table, track_id, rows, random)
    with written(path) as file:
        _Pickler(file, protocol=4).dump(table)
    wrap_s = (HOP << time_bits) / DEFAULT_RATE_HZ if last_frame >> time_bits else None
    return Written(len(names), sum(totals), dropped[depth], wrap_s)


class _Pickler(pickle.Pickler):
    """NumPy 2 would name a private module of its own, which NumPy 1 lacks."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return np.ndarray, (0,), value.__reduce__()[2]
        return NotImplemented
