"""Where a play starts and ends: a hidden Markov model (HMM) over its reference's frames.

A play is off, or on at one of a few levels, from a bed under talk to the clean track, and changing
level has a cost. So a song that is ducked under a voice goes on, while one that stops dead has a
sharp edge: what follows it would have to pay for a change of level before it could pass for a faint
tail. Each `*_nats` function gives the emissions: (frames, levels) log-likelihood ratios.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.config.monitor import SegmentationConfig
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.jit import kernel


def cosine_nats(cosines: Floats, strengths: Floats, config: SegmentationConfig) -> Floats:
    """Return the emissions of band profiles. A silent frame, of strength 0, says nothing."""
    levels = strengths[:, None] * np.array(config.levels, np.float32)
    nats = config.independence * levels * (cosines[:, None] - levels / 2) / config.cosine_sd**2
    most = config.max_frame_nats
    return (np.clip(nats, -most, most * (1 + levels)) - config.frame_cost_nats).astype(np.float32)


def landmark_nats(fits: Floats, peaks: Floats, config: SegmentationConfig) -> Floats:
    """Return the emissions of frames with this many peaks, from their gain over the others."""
    gains, thresholds = np.array(config.landmark_levels, np.float32).T
    return gains * (fits[:, None] - peaks[:, None] * thresholds) - config.landmark_frame_cost_nats


def waveform_nats(scores: Floats, config: SegmentationConfig) -> Floats:
    """Return the emissions of the waveform's z-scores."""
    means = np.array(config.waveform_means)
    odds = np.exp(np.minimum(means * (scores[:, None] - means / 2), 2 * config.max_frame_nats))
    return np.log(odds @ np.transpose(config.waveform_weights)).astype(np.float32)


def is_bridged(gap_s: float, heard_s: float, config: SegmentationConfig) -> bool:
    """Return whether a play goes on across a gap. It must be mostly heard: two stings are two."""
    return gap_s <= min(config.max_gap_s, heard_s)


def extent(
    nats: Floats, seed: range, config: SegmentationConfig, *, opens: bool, closes: bool
) -> range:
    """Return the frames of the play that holds most of the `seed`, or none if nothing is on there.

    `opens` and `closes` say that the first and the last frame are natural edges.
    """
    is_on = viterbi(nats, config, opens=opens, closes=closes)
    runs = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2)
    if not len(runs):
        return range(0)
    gaps_s, heard_s = (runs[1:, 0] - runs[:-1, 1]) * FRAME_S, is_on.sum() * FRAME_S
    is_apart = [not is_bridged(gap_s, heard_s, config) for gap_s in gaps_s]
    plays = [range(own[0, 0], own[-1, 1]) for own in np.split(runs, np.flatnonzero(is_apart) + 1)]
    best = max(plays, key=lambda play: len(intersection(play, seed)))
    return best if intersection(best, seed) else range(0)


def viterbi(
    nats: Floats, config: SegmentationConfig, *, opens: bool, closes: bool
) -> NDArray[np.bool_]:
    """Return for each frame whether the likeliest sequence of states has the play on."""
    first, last = (
        config.natural_edge_nats if each else config.edge_nats for each in (opens, closes)
    )
    costs = float(first), float(last), float(config.edge_nats), float(config.level_change_nats)
    return _viterbi(np.ascontiguousarray(nats, np.float32), *costs)


def intersection(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


@kernel
def _viterbi(
    nats: Floats, first_edge: float, last_edge: float, edge: float, change: float
) -> NDArray[np.bool_]:
    frames, off = nats.shape  # the state after the last level is that of no play
    totals, origins = np.full(off + 1, -first_edge), np.empty((frames, off + 1), np.int8)
    totals[off] = 0
    for frame in range(frames):
        before = totals.copy()
        for state in range(off + 1):
            totals[state], origins[frame, state] = before[state], state
            for other in range(off + 1):
                total = before[other] - (edge if off in (state, other) else change)
                if total > totals[state]:
                    totals[state], origins[frame, state] = total, other
            if state < off:
                totals[state] += nats[frame, state]
    totals[:off] -= last_edge
    state, is_on = int(totals.argmax()), np.empty(frames, np.bool_)
    for frame in range(frames - 1, -1, -1):
        is_on[frame], state = state < off, origins[frame, state]
    return is_on
