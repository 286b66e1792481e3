"""Which tracks may hold a passage of a given one, and where, according to the index."""

import numpy as np
from numpy.typing import NDArray

from rerank.library.neighbours import Effort, Voter
from rerank.library.patches import STRIDE, TRACK_SHIFT, patch_blocks
from rerank.profiles.profile import Profile

# Frames between probes. An odd number meets the index's patches at every phase.
_SPACING, _FEWEST_PROBES = 9, 24
# In music that loops, the track's own patches take many of the neighbours. The budget is small,
# whatever the collection's size, since a copy lies very near.
_EFFORT = Effort(neighbours=48, budget=8000)
_LEAST_LIKENESS = 0.5
_LEAST_VOTES = 4
_MOST_TRACKS = 24  # with the neighbours, this bounds the work for each track
_MOST_OFFSETS = 32


def leads(profile: Profile, own: int, voter: Voter) -> dict[int, NDArray[np.int64]]:
    """For other tracks, by their numbers in the index: their frames less this track's, roughly."""
    spacing = min(_SPACING, profile.frames // _FEWEST_PROBES | 1)
    blocks = patch_blocks(profile, stride=spacing)
    nearest = [voter.nearest(probes, _EFFORT, centred=True) for probes in blocks]
    likeness, ids = map(np.vstack, zip(*nearest, strict=True))
    is_vote = (ids >= 0) & (ids >> TRACK_SHIFT != own) & (likeness >= _LEAST_LIKENESS)
    # Where the track would end in the other: unlike where it would start, that is never negative.
    ends = ids[is_vote] + profile.frames - np.nonzero(is_vote)[0] * spacing
    bins, votes = np.unique(ends // STRIDE, return_counts=True)
    with_next = votes + np.append(votes[1:] * (np.diff(bins) == 1), 0)[: len(votes)]
    found: dict[int, list[int]] = {}
    for place in np.argsort(-with_next, kind="stable")[: np.sum(with_next >= _LEAST_VOTES)]:
        track, end = divmod(int(bins[place]) * STRIDE, 1 << TRACK_SHIFT)
        if track in found or len(found) < _MOST_TRACKS:
            found.setdefault(track, []).append(end - profile.frames)
    return {
        track: np.unique(np.add.outer(firsts[:_MOST_OFFSETS], np.arange(-1, 2 * STRIDE + 1)))
        for track, firsts in found.items()
    }
