"""From what each frame of a reference says for itself, to where its play starts and ends.

A play is at one of a few levels, from a bed under talk to the clean track, and changing level has a
price. So a song that is ducked under a voice goes on, while one that stops dead has a sharp edge:
what follows it would have to pay for a change of level before it could pass for a faint tail.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.jit import kernel

LONGEST_GAP_S = 12.0  # a play that is not heard for this long has ended

# A frame's cosine with unrelated sound varies by about this much, and with its neighbours'.
_DEVIATION, _INDEPENDENCE = 0.075, 0.4
_LEVELS = np.array([0.11, 0.25, 0.45], np.float32)
# The mean scores of frames that aired, and their shares at each level. A voice drowns many.
_SCORES = np.array([0, 1, 2.5, 5])
_SHARES = np.array([[0.6, 0.2, 0.12, 0.08], [0.4, 0.3, 0.2, 0.1], [0.3, 0.2, 0.2, 0.3]])
_PEAK_GAINS, _PEAK_BARS = np.array([[1.2, 1.7], [0.4, 1.3]], np.float32)  # faint, and clear
_MOST_NATS = 3.0  # that one frame counts for, either way
# In nats. An edge costs less where the reference or the audio itself has one.
_EDGE, _NATURAL_EDGE, _CHANGE = 9.0, 5.0, 5.0


def of_cosines(cosines: Floats, strengths: Floats) -> Floats:
    """(frames, levels) log-likelihood ratios. A silent frame has no strength, and says nothing."""
    levels = strengths[:, None] * _LEVELS
    nats = _INDEPENDENCE * levels * (cosines[:, None] - levels / 2) / _DEVIATION**2
    return np.clip(nats, -_MOST_NATS, _MOST_NATS * (1 + levels)) - 0.05


def of_landmarks(fits: Floats, peaks: Floats) -> Floats:
    """The same, from what a frame's peaks gain over those of the rest of their track."""
    return _PEAK_GAINS * (fits[:, None] - peaks[:, None] * _PEAK_BARS) - 0.01


def of_scores(scores: Floats) -> Floats:
    """The same, from the waveform's standard scores."""
    odds = np.exp(np.minimum(_SCORES * (scores[:, None] - _SCORES / 2), 2 * _MOST_NATS))
    return np.log(odds @ _SHARES.T).astype(np.float32)


def is_bridged(gap_s: float, heard_s: float) -> bool:
    """Two stings may lie on one line, if their track repeats itself. A play is mostly heard."""
    return gap_s <= min(LONGEST_GAP_S, heard_s)


def extent(nats: Floats, seed: range, *, opens: bool, closes: bool) -> range:
    """The frames of the play that holds most of the `seed`; none if nothing is heard there.

    `opens` and `closes` say whether a play could not go on beyond the first and the last frame.
    """
    first, last = (_NATURAL_EDGE if natural else _EDGE for natural in (opens, closes))
    heard = _heard(np.ascontiguousarray(nats, np.float32), first, last)
    runs = np.flatnonzero(np.diff(heard, prepend=False, append=False)).reshape(-1, 2)
    if not len(runs):
        return range(0)
    gaps_s, lengths_s = (runs[1:, 0] - runs[:-1, 1]) * FRAME_S, np.diff(runs)[:, 0] * FRAME_S
    is_apart = [not is_bridged(gap_s, lengths_s.sum()) for gap_s in gaps_s]
    plays = [range(own[0, 0], own[-1, 1]) for own in np.split(runs, np.flatnonzero(is_apart) + 1)]
    best = max(plays, key=lambda play: overlap(play, seed))
    return best if overlap(best, seed) else range(0)


def overlap(first: range, second: range) -> int:
    return len(range(max(first.start, second.start), min(first.stop, second.stop)))


@kernel
def _heard(nats: Floats, first_edge: float, last_edge: float) -> NDArray[np.bool_]:
    """Viterbi's algorithm. The last state is that of no play."""
    frames, off = nats.shape
    totals, origins = np.full(off + 1, -first_edge), np.empty((frames, off + 1), np.int8)
    totals[off] = 0
    for frame in range(frames):
        before = totals.copy()
        for state in range(off + 1):
            totals[state], origins[frame, state] = before[state], state
            for other in range(off + 1):
                total = before[other] - (_EDGE if off in (state, other) else _CHANGE)
                if total > totals[state]:
                    totals[state], origins[frame, state] = total, other
            if state < off:
                totals[state] += nats[frame, state]
    totals[:off] -= last_edge
    state, heard = int(totals.argmax()), np.empty(frames, np.bool_)
    for frame in range(frames - 1, -1, -1):
        heard[frame], state = state < off, origins[frame, state]
    return heard
