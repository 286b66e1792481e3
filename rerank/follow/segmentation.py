"""Where a track is heard, and along which path: a hidden Markov model (HMM) over frames.

A track is off, or on along one of some paths and at one of a few levels, from a bed under talk to
the clean track. A cut has a cost, and so has a change of level. So a song that is ducked under a
voice goes on, while one that stops dead has a sharp edge: what follows it would have to pay for a
change of level before it could pass for a faint tail.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.config.account import SegmentationConfig
from rerank.follow.spans import intersection, runs_of
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.jit import kernel

OFF = -1


def is_bridged(gap_s: float, heard_s: float, config: SegmentationConfig) -> bool:
    """Return whether a play goes on across a gap. It must be mostly heard: two stings are two."""
    return gap_s <= min(config.max_gap_s, heard_s)


def extent(nats: Floats, seed: range, config: SegmentationConfig) -> range:
    """Return the frames of the play that holds most of the `seed`, or none if nothing is on there.

    `nats` are one path's (frames, levels) emissions.
    """
    runs = runs_of(viterbi(nats[:, None], config.edge_nats, config.level_change_nats) != OFF)
    plays, heard_s = runs[:1], sum(map(len, runs)) * FRAME_S
    for run in runs[1:]:
        if is_bridged((run.start - plays[-1].stop) * FRAME_S, heard_s, config):
            run = range(plays.pop().start, run.stop)
        plays.append(run)
    best = max(plays, key=lambda play: len(intersection(play, seed)), default=range(0))
    return best if intersection(best, seed) else range(0)


def viterbi(nats: Floats, edge_nats: float, change_nats: float = 0.0) -> NDArray[np.int64]:
    """Return each frame's path or `OFF`, from (frames, paths, levels) emissions.

    Going on, going off and going to another path each cost `edge_nats`, at the two ends as well.
    """
    return _viterbi(np.ascontiguousarray(nats, np.float32), float(edge_nats), float(change_nats))


@kernel
def _viterbi(nats: Floats, edge: float, change: float) -> NDArray[np.int64]:
    frames, paths, levels = nats.shape
    off = paths * levels  # the last state
    totals, origins = np.full(off + 1, -np.inf), np.empty((frames, off + 1), np.int32)
    totals[off] = 0
    for frame in range(frames):
        before, best = totals.copy(), totals.argmax()
        for state in range(off + 1):
            totals[state], origins[frame, state] = before[state], state
            if before[best] - edge > totals[state]:
                totals[state], origins[frame, state] = before[best] - edge, best
            if state < off:
                path, level = divmod(state, levels)
                for other in range(path * levels, (path + 1) * levels):
                    if before[other] - change > totals[state]:
                        totals[state], origins[frame, state] = before[other] - change, other
                totals[state] += nats[frame, path, level]
    totals[:off] -= edge
    state, chosen = int(totals.argmax()), np.empty(frames, np.int64)
    for frame in range(frames - 1, -1, -1):
        chosen[frame], state = state // levels if state < off else OFF, origins[frame, state]
    return chosen
