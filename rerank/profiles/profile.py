"""What is remembered of a reference: for each frame of 93 ms, a few weighted rows.

In a profile of `bands`, a row is a frequency band that stands out there. In one of `landmarks`, it
is a peak that the fingerprinter stored. Either way, a query is compared by reading its own spectrum
at those rows, so no peak has to survive in the query. A track of which only the fingerprinter's
`hashes` can speak has no rows at all.

Other modules ask what a profile can do, by `is_dense` and `has_peaks`, and take the thresholds of
its kind from `Config.of`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.jit import kernel

Kind: TypeAlias = Literal["bands", "landmarks", "hashes"]

WEIGHT_BITS = 6
MAX_WEIGHT = (1 << WEIGHT_BITS) - 1
MAX_FRAME_WEIGHT = 256
_ENDLESS = 10**8  # frames
_NEARLY_WRAPPED = 0.98  # of the time, which the last peak falls a little short of


@dataclass(frozen=True)
class Grid:
    """What a table kept of its peaks: times modulo `wrap_s`, and perhaps frequencies modulo a fold.

    Folded rows stay in the table's own bins, each `bin_width` of ours wide.
    """

    wrap_s: float = math.inf
    fold_bins: int | None = None
    bin_width: float = 1.0

    @property
    def unwrapped(self) -> "Grid":
        """The same bins without the wrap in time: all that a query's features depend on."""
        return Grid(math.inf, self.fold_bins, self.bin_width)

    def wrapped(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Return where the table keeps these frames of a track."""
        return frames % round(self.wrap_s / FRAME_S) if math.isfinite(self.wrap_s) else frames


@dataclass(frozen=True, eq=False)
class Profile:
    """Frame `t` owns `peaks[starts[t]:starts[t + 1]]`, each `row << WEIGHT_BITS | weight`.

    A frame's weights add up to at most `MAX_FRAME_WEIGHT`. `loudness` is the paper's profile, the
    root mean square of each second. Only bands have that, the `phases` of the STFT, which those
    of format 1 lack, and its `partials` and `levels`, which came with format 4. Only landmarks have
    a `grid`.
    """

    kind: Kind
    peaks: NDArray[np.uint16]
    starts: NDArray[np.int32]
    loudness: Floats = field(default_factory=lambda: np.empty(0, np.float32))
    phases: NDArray[np.uint8] | None = None
    partials: NDArray[np.uint16] | None = None
    levels: NDArray[np.uint8] | None = None
    grid: Grid = field(default_factory=Grid)

    @classmethod
    def of_counts(cls, kind: Kind, peaks: NDArray[np.integer], counts: NDArray[np.integer]) -> Self:
        """Make a profile from its peaks, and the number of them in each frame."""
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
        return cls(kind, peaks.astype(np.uint16), starts)

    @classmethod
    def joined(cls, profiles: Sequence["Profile"]) -> Self:
        """Join profiles of one kind end to end."""
        peaks = np.concatenate([profile.peaks for profile in profiles])
        counts = np.concatenate([np.diff(profile.starts) for profile in profiles])
        return cls.of_counts(profiles[0].kind, peaks, counts)

    @property
    def frames(self) -> int:
        return len(self.starts) - 1

    @property
    def is_dense(self) -> bool:
        """Whether it was made from the audio, so that each frame says how the track sounds.

        Only then does it show where the track is not heard, and where its sound ends.
        """
        return self.kind == "bands"

    @property
    def has_peaks(self) -> bool:
        """Whether there is anything to align. Else only the fingerprinter's hashes place it."""
        return self.kind != "hashes"

    @property
    def wraps(self) -> bool:
        """Whether the track seems to outlast its table's time, so that its end wraps around."""
        return self.frames * FRAME_S >= _NEARLY_WRAPPED * self.grid.wrap_s

    @property
    def has_known_end(self) -> bool:
        """Whether `frames` is the track's length. Hashes and wrapped landmarks do not show it."""
        return self.has_peaks and not self.wraps

    @property
    def playable(self) -> range:
        """The frames that a recording of the track can hold."""
        return range(-_ENDLESS * self.wraps, self.frames if self.has_known_end else _ENDLESS)

    def taken(self, frames: NDArray[np.integer]) -> Self:
        """Return these frames, in this order. Those beyond either end are empty."""
        peaks, starts = _taken(self.peaks, self.starts, np.ascontiguousarray(frames, np.int64))
        return type(self)(self.kind, peaks, starts, grid=self.grid)

    def thinned(self, *, row: int = 0, weight: int = 0) -> "Profile":
        """Return the peaks from this row up that weigh at least this much. The result is kept."""
        if (row, weight) not in self._thinned:
            peaks, starts = _thinned(self.peaks, self.starts, row, weight)
            self._thinned[row, weight] = Profile(self.kind, peaks, starts, grid=self.grid)
        return self._thinned[row, weight]

    @cached_property
    def _thinned(self) -> dict[tuple[int, int], "Profile"]:
        return {}

    def dense(self, rows: int) -> Floats:
        """Return the (frames, rows) weights."""
        weights = np.zeros((self.frames, rows), np.float32)
        frames = np.repeat(np.arange(self.frames), np.diff(self.starts))
        weights[frames, self.peaks >> WEIGHT_BITS] = self.peaks & MAX_WEIGHT
        return weights

    def dense_around(self, frames: range, reach: int, rows: int) -> tuple[Floats, slice]:
        """Return the dense weights of some frames and their neighbours, and the frames' own slice.

        A filter over time that reaches no further than `reach` frames gives the same in that slice
        as it would on the whole profile.
        """
        first, stop = max(0, frames.start - reach), min(self.frames, frames.stop + reach)
        own = slice(frames.start - first, frames.stop - first)
        return self.taken(np.arange(first, stop)).dense(rows), own


@kernel
def _taken(
    peaks: NDArray[np.uint16], starts: NDArray[np.int32], frames: NDArray[np.int64]
) -> tuple[NDArray[np.uint16], NDArray[np.int32]]:
    bounds = np.zeros(len(frames) + 1, np.int32)
    for number, frame in enumerate(frames):
        count = starts[frame + 1] - starts[frame] if 0 <= frame < len(starts) - 1 else 0
        bounds[number + 1] = bounds[number] + count
    taken = np.empty(bounds[-1], np.uint16)
    for number, frame in enumerate(frames):
        for peak in range(bounds[number + 1] - bounds[number]):
            taken[bounds[number] + peak] = peaks[starts[frame] + peak]
    return taken, bounds


@kernel
def _thinned(
    peaks: NDArray[np.uint16], starts: NDArray[np.int32], row: int, weight: int
) -> tuple[NDArray[np.uint16], NDArray[np.int32]]:
    kept, bounds, count = np.empty(len(peaks), np.uint16), np.zeros(len(starts), np.int32), 0
    for frame in range(len(starts) - 1):
        for at in range(starts[frame], starts[frame + 1]):
            kept[np.uint64(count)] = peak = peaks[np.uint64(at)]
            count += (peak >> WEIGHT_BITS >= row) & (peak & MAX_WEIGHT >= weight)
        bounds[frame + 1] = count
    return kept[:count].copy(), bounds
