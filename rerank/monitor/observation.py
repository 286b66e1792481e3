"""The HMM's observations: each reference frame's similarity with the audio where it is expected."""

import math
from dataclasses import dataclass

import numpy as np

from rerank.account.emissions import profile_nats
from rerank.account.time_map import Anchor, TimeMap
from rerank.config import Config
from rerank.monitor.buffer import CHUNK_S, Buffer
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.arrays import parabola_peak
from rerank.scoring.similarity import HALF_HOP_S


@dataclass(frozen=True)
class Observation:
    """For the reference's `frames`: how well each `fits`, and its (frames, levels) `nats`.

    A fit is a cosine for bands, and in nats otherwise. A chunk with much evidence also gives an
    `anchor`: where exactly it lies.
    """

    frames: range
    fits: Floats
    nats: Floats
    anchor: Anchor | None = None


def observe_profile(
    buffer: Buffer,
    number: int,
    profile: Profile,
    pitch: float,
    frames: range,
    time_map: TimeMap,
    config: Config,
) -> Observation:
    """Compare these frames with a chunk: where the map puts them, and a little to either side."""
    reach = config.tracker.max_shift_half_hops
    features, first = buffer.features(number, profile, pitch)
    expected = np.rint(time_map.times_s(frames) / HALF_HOP_S).astype(int)
    heard = features.take(expected + np.arange(-reach, reach + 1)[:, None] - first, 0, mode="clip")
    fits, nats = profile_nats(heard, profile, frames, config.segmentation)
    weights = np.maximum(nats[:, :, 0], 0).max(axis=0)
    totals = fits @ (weights > 0)
    best = int(totals.argmax())
    if nats[best].sum(axis=0).max() < config.tracker.anchor_nats or best in (0, 2 * reach):
        return Observation(frames, fits[reach], nats[reach])
    late = best - reach + parabola_peak(*totals[best - 1 : best + 2])
    time_s = float(np.average(expected, weights=weights) + late) * HALF_HOP_S
    anchor = Anchor(time_s, float(np.average(frames, weights=weights)) * FRAME_S)
    return Observation(frames, fits[best], nats[best], anchor)


def observe_hashes(
    buffer: Buffer, number: int, name: str, frames: range, time_map: TimeMap, config: Config
) -> Observation:
    """Mark those of these frames in which the fingerprinter has a hash at the map's offset."""
    nats = np.full(len(frames), config.segmentation.no_hash_nats, np.float32)
    offset_s = time_map.reference_s(number * CHUNK_S) - number * CHUNK_S
    hits = (hit for n in (number, number + 1) if n in buffer.numbers for hit in buffer[n].hits)
    for hit in hits:
        if hit.name != name or hit.offset_s is None:
            continue
        if abs(math.remainder(hit.offset_s - offset_s, hit.wrap_s)) <= config.fusion.same_offset_s:
            own = time_map.frames_at(np.array(hit.times_s)) - frames.start
            nats[own[(own >= 0) & (own < len(frames))]] = config.segmentation.hash_nats
    return Observation(frames, nats, nats[:, None])
