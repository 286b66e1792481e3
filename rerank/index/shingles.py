"""What the index compares: a shingle is 0.74 s of a profile's bands or partials, as a unit vector.

Its two halves are each the sum of four frames.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.profiles import partials
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, Floats, frames_at_tempo, mean_over_time

STRIDE = 4  # frames from one of a reference's shingles to the next
_HALF_FRAMES = 4
SPAN = 2 * _HALF_FRAMES  # the frames of one shingle
_HELD_FRAMES, _HELD_SHARE = 21, 0.5  # this much of the moving mean is taken off a reference
_FRAMES_AT_ONCE = 8192


class Space(NamedTuple):
    """One of the index's two parts: a frame has so many `rows`, and a code so many `dimensions`.

    Each code has 512 bits. Partials are sparser, so more dimensions of one bit suit them.
    """

    name: str
    rows: int
    dimensions: int


OF_BANDS, OF_PARTIALS = Space("bands", BANDS, 256), Space("partials", partials.BINS, 512)


def reference_shingles(
    profile: Profile,
    space: Space = OF_BANDS,
    *,
    stride: int = STRIDE,
    frames_at_once: int = _FRAMES_AT_ONCE,
) -> Iterator[Floats]:
    """Yield a reference's (shingles, 2 * rows), one every `stride` frames.

    They come a few minutes at a time, since they are far larger than the profile.
    """
    if space == OF_PARTIALS:
        if profile.partials is None:  # it is from before format 4
            return
        profile = partials.as_peaks(profile)
    reach = _HELD_FRAMES // 2
    step = stride * -(-frames_at_once // stride)
    for first in range(0, max(1, profile.frames - SPAN + 1), step):
        weights, own = profile.dense_around(
            range(first, first + step - 1 + SPAN), reach, space.rows
        )
        weights -= _HELD_SHARE * mean_over_time(weights, _HELD_FRAMES)
        yield shingles_of(weights[own], stride)


def shingles_of(frames: Floats, stride: int) -> Floats:
    """Return the (shingles, 2 * rows) of (frames, rows) features, one every `stride` frames."""
    if len(frames) < SPAN:
        frames = np.pad(frames, ((0, SPAN - len(frames)), (0, 0)))
    count = len(frames) - SPAN + 1
    rows = [frames[first : first + count : stride] for first in range(SPAN)]
    halves = [sum(rows[at + 1 : at + _HALF_FRAMES], rows[at]) for at in (0, _HALF_FRAMES)]
    return unit(np.hstack(halves))


def query_shingles(features: Floats, count: int, tempo: float) -> tuple[Floats, NDArray[np.int64]]:
    """Return about so many shingles of a query's (frames, rows) features, with a tempo undone.

    They come as (2 * shingles, rows) halves, with the frames from each shingle to the query's end.
    """
    frames = frames_at_tempo(len(features), tempo)
    stride = len(frames) // count // 2 * 2 + 1  # an odd one meets a reference's at every phase
    firsts = np.arange(0, max(1, len(frames) - SPAN + 1), stride)
    own = frames.take(firsts[:, None] + np.arange(SPAN), mode="clip").reshape(-1, _HALF_FRAMES)
    return features[own.T].sum(axis=0), len(frames) - firsts


def unit(vectors: Floats) -> Floats:
    """Return the rows at unit length. A row of zeros stays one."""
    norms = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return vectors / (norms[:, None] + np.float32(1e-6))
