"""Which tracks may hold a passage of a given one, and where, by the index's votes."""

import numpy as np
from numpy.typing import NDArray

from rerank.config.duplicates import DuplicatesConfig
from rerank.index.ivf import Searchable
from rerank.index.shard import Neighbours
from rerank.index.shingles import STRIDE, reference_shingles
from rerank.index.voting import Votes
from rerank.profiles.profile import Profile


def likely_offsets(
    profile: Profile, own: int, index: Searchable, config: DuplicatesConfig
) -> dict[int, NDArray[np.int64]]:
    """Return the offsets that are worth aligning, for each other track by its number in the index.

    `own` is this track's number. An offset is the other's frame less this one's.
    """
    stride = min(config.shingle_stride_frames, profile.frames // config.min_shingles | 1)
    found = (
        index.search(each, config.probe, centred=True)
        for each in reference_shingles(profile, stride=stride)
    )
    cosines, tracks, frames = map(np.vstack, zip(*found, strict=True))
    tracks[(tracks == own) | (cosines < config.min_neighbour_cosine)] = -1
    votes = Votes.of(Neighbours(cosines, tracks, frames), stride, profile.frames)
    [bins], [totals] = votes.tally(np.ones(len(votes.tracks)), STRIDE, spill=1)
    best = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals >= config.min_votes)]
    offsets: dict[int, list[int]] = {}
    for track, end in dict.fromkeys(
        zip(votes.tracks[best].tolist(), bins[best].tolist(), strict=True)
    ):
        if track in offsets or len(offsets) < config.max_tracks:
            offsets.setdefault(track, []).append(end * STRIDE - profile.frames)
    around = np.arange(-STRIDE + 1, 2 * STRIDE - 1)  # a shingle also finds those a little off
    return {
        track: np.unique(np.add.outer(starts[: config.max_offsets], around))
        for track, starts in offsets.items()
    }
