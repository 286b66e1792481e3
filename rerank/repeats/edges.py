"""An item's edges, from several of its occurrences at once.

One pair places an edge only to half a second: a frame's features reach into its neighbours, and a
pause or a fade says little. The frames' own peaks and phases do better, with a few pairs to vote.
"""

import itertools
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rerank.config import Config
from rerank.index.shard import Integers
from rerank.index.shingles import unit
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, FRAME_S, Floats
from rerank.scoring.near_duplicates import phase_similarity
from rerank.scoring.steadiness import steady_part

_PAIRS, _AGREEING_QUANTILE = 9, 0.3
_SAMPLED_FRAMES = 64


class Stretch(NamedTuple):
    """Some frames of a track."""

    track: int
    frames: range


def refined(
    occurrences: Sequence[Stretch], profile: Callable[[int], Profile], config: Config
) -> list[Stretch]:
    """Return the occurrences, with those of the usual length moved to the edges that they share.

    There are none if the sound is a steady tone or a hum, which any two recordings may have.
    """
    usual = statistics.median_low(len(each.frames) for each in occurrences)
    whole = [each for each in occurrences if abs(len(each.frames) - usual) <= 2]
    if _is_steady(profile(whole[0].track), whole[0].frames, config):
        return []
    if len(whole) < 2:
        return list(occurrences)
    pairs = list(itertools.pairwise(whole[:: 1 + len(whole) // (_PAIRS + 1)]))
    reach = round(config.repeats.edge_reach_s / FRAME_S)
    outwards = np.arange(1 - min(reach, usual // 3), reach + 1)

    def gained(edge: int, direction: int) -> int:
        """Return by how many frames the sound goes on beyond the first frame, or the last."""
        sides = (
            [(profile(it.track), it.frames[edge] + direction * outwards) for it in pair]
            for pair in pairs
        )
        alike = np.quantile(
            [_alike(*one, *other, config) for one, other in sides], _AGREEING_QUANTILE, axis=0
        )
        return int(outwards[np.cumsum(alike - config.duplicates.threshold).argmax()])

    before, after = gained(0, -1), gained(-1, 1)
    return [
        Stretch(
            track,
            range(own.start - before, own.stop + after) if abs(len(own) - usual) <= 2 else own,
        )
        for track, own in occurrences
    ]


def _is_steady(profile: Profile, frames: range, config: Config) -> bool:
    """Return whether most frames have the same peaks a moment earlier or later."""
    some = np.array(frames[:: 1 + len(frames) // _SAMPLED_FRAMES])

    def alike(shifts: Integers) -> Floats:
        own, *others = (unit(profile.taken(some + by // 2).dense(BANDS)) for by in (0, *shifts))
        return np.median(np.vecdot(own, others), axis=1)

    return steady_part(alike, config.repeats.steady_cosine) > 0


def _alike(one: Profile, here: Integers, other: Profile, there: Integers, config: Config) -> Floats:
    """Return each frame's similarity, from 0 to 1, with the best of its three nearest partners."""
    own, found = unit(one.taken(here).dense(BANDS)), []
    for partners in (there - 1, there, there + 1):
        found.append(cosines := np.vecdot(own, unit(other.taken(partners).dense(BANDS))))
        if one.phases is not None and other.phases is not None:
            phases = (
                one.phases.take(here, 0, mode="clip"),
                other.phases.take(partners, 0, mode="clip"),
            )
            found.append(
                (cosines > 0) * config.duplicates.waveform_gain * phase_similarity(*phases)
            )
    return np.minimum(np.max(found, axis=0), 1)
