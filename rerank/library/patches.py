"""What the index compares: a patch is two consecutive cells of a band profile, at unit length."""

from collections.abc import Iterator

import numpy as np

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, Floats, mean_over_time

STRIDE = 4  # frames from one of a reference's patches to the next
TRACK_SHIFT = 32  # a patch's id is track << TRACK_SHIFT | frame
_CELL_FRAMES = 4
_HELD_FRAMES, _HELD_SHARE = 21, 0.5
_BLOCK_FRAMES = 8192


def reference_patches(profile: Profile, *, stride: int = STRIDE) -> Floats:
    """Return a reference's (patches, 2 * BANDS), one every `stride` frames."""
    return np.concatenate(list(patch_blocks(profile, stride=stride)))


def patch_blocks(profile: Profile, *, stride: int = STRIDE) -> Iterator[Floats]:
    """Yield the same patches a few minutes at a time: they are far larger than the profile."""
    span, reach = 2 * _CELL_FRAMES, _HELD_FRAMES // 2
    step = stride * -(-_BLOCK_FRAMES // stride)
    for first in range(0, max(1, profile.frames - span + 1), step):
        weights, own = profile.dense_around(range(first, first + step - 1 + span), reach, BANDS)
        weights -= _HELD_SHARE * mean_over_time(weights, _HELD_FRAMES)
        yield patches_of(weights[own], stride)


def patches_of(frames: Floats, stride: int) -> Floats:
    """(patches, 2 * BANDS), from (frames, BANDS)."""
    if len(frames) < 2 * _CELL_FRAMES:
        frames = np.pad(frames, ((0, 2 * _CELL_FRAMES - len(frames)), (0, 0)))
    count = len(frames) - 2 * _CELL_FRAMES + 1
    rows = [frames[first : first + count : stride] for first in range(2 * _CELL_FRAMES)]
    cells = [
        sum(rows[first + 1 : first + _CELL_FRAMES], rows[first]) for first in (0, _CELL_FRAMES)
    ]
    return unit(np.hstack(cells))


def unit(vectors: Floats) -> Floats:
    norms = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return vectors / (norms[:, None] + np.float32(1e-6))
