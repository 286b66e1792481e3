"""A quick reading of a passage, by the profile or the hashes alone.

It takes the features that the search has made anyway, so it costs a few dot products a frame.
"""

import math
from collections.abc import Iterable

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.config import Config
from rerank.follow.emissions import profile_nats
from rerank.follow.paths import Path
from rerank.follow.reading import Reading
from rerank.follow.spans import Span
from rerank.follow.time_map import Anchor
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.arrays import parabola_peak
from rerank.scoring.similarity import HALF_HOP_S


def skim(
    features: Floats, first: int, profile: Profile, path: Path, span: Span, config: Config
) -> Reading:
    """Read a span where a path puts it, and a little to either side. A clear fit gives an anchor.

    `features` are the recording's, from its half hop `first` on.
    """
    reach, frames = config.tracker.max_shift_half_hops, path.frames_in(span, profile)
    expected = np.rint(path.time_map.times_s(frames) / HALF_HOP_S).astype(int)
    heard = features.take(expected + np.arange(-reach, reach + 1)[:, None] - first, 0, mode="clip")
    fits, nats = profile_nats(heard, profile, frames, config.segmentation)
    weights = np.maximum(nats[:, :, 0], 0).max(axis=0)
    totals = fits @ (weights > 0)
    best = int(totals.argmax())
    if nats[best].sum(axis=0).max() < config.tracker.anchor_nats or best in (0, 2 * reach):
        return Reading(path, frames, fits[reach], nats[reach])
    late = best - reach + parabola_peak(*totals[best - 1 : best + 2])
    time_s = float(np.average(expected, weights=weights) + late) * HALF_HOP_S
    anchor = Anchor(time_s, float(np.average(frames, weights=weights)) * FRAME_S)
    return Reading(path, frames, fits[best], nats[best], anchors=(anchor,))


def skim_hashes(
    hits: Iterable[Hit], profile: Profile, path: Path, span: Span, config: Config
) -> Reading:
    """Mark the frames of a span in which one of a track's hits has a hash at the path's offset."""
    frames, time_map = path.frames_in(span, profile), path.time_map
    nats = np.full(len(frames), config.segmentation.no_hash_nats, np.float32)
    offset_s = time_map.reference_s(span.start_s) - span.start_s
    for hit in hits:
        if hit.offset_s is None:
            continue
        if abs(math.remainder(hit.offset_s - offset_s, hit.wrap_s)) <= config.fusion.same_offset_s:
            own = time_map.frames_at(np.array(hit.times_s)) - frames.start
            nats[own[(own >= 0) & (own < len(frames))]] = config.segmentation.hash_nats
    return Reading(path, frames, nats, nats[:, None])
