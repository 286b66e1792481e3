"""Data association: what the open tracklets make of one run of a detection. Nothing is changed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rerank.monitor import suppression
from rerank.monitor.buffer import Buffer
from rerank.monitor.detector import Detections
from rerank.monitor.tracklet import Tracklet
from rerank.profiles.spectra import FRAME_S
from rerank.scoring.alignment import Alignment, centre_s
from rerank.scoring.local_alignment import Run
from rerank.scoring.near_duplicates import Relation


@dataclass(frozen=True)
class Association:
    """`is_explained` says that the run needs no judging as a new play."""

    run: Run
    is_explained: bool
    own: Tracklet | None = None
    """The tracklet that the run lies on."""
    copy_log_odds: float | None = None
    """If it is a copy of an open tracklet and fits as well, the log odds that it inherits."""
    trial: Tracklet | None = None
    resembled: tuple[Tracklet, ...] = ()
    """The open tracklets that a `trial` along the run resembles."""


def associate(
    name: str, run: Run, window: Detections, tracklets: Sequence[Tracklet], buffer: Buffer
) -> Association:
    """Return how a run of one of the window's tracks stands to the tracklets."""
    alignment = window.alignments[name]
    if own := tracklet_under(name, alignment, run, window, tracklets, buffer.now_s):
        return Association(run, own.log_odds >= own.config.tracker.certain_log_odds, own)
    if not tracklets:
        return Association(run, False)
    trial = trial_of(name, alignment, run, window, buffer)
    related = {each: found for each in tracklets if (found := suppression.relation(trial, each))}
    if not related:
        return Association(run, not trial.frames)
    times_s = np.arange(trial.start_s, trial.end_s, FRAME_S)
    lead_s = min(suppression.lead_s(trial, each, times_s) for each in related)
    # Another place in the same track is of no use until it fits better.
    is_wanted = lead_s > 0 or (lead_s == 0 and all(each.name != name for each in related))
    inherited = [
        each.log_odds for each in related if related[each] == Relation.COPIES and is_wanted
    ]
    return Association(run, lead_s <= 0, None, max(inherited, default=None), trial, (*related,))


def tracklet_under(
    name: str,
    alignment: Alignment,
    run: Run,
    window: Detections,
    tracklets: Sequence[Tracklet],
    now_s: float,
) -> Tracklet | None:
    """Return the live tracklet of this track and pitch that a run lies on, if there is one."""
    pitch = window.resampling * alignment.speed.pitch
    for tracklet in tracklets:
        if tracklet.name == name and tracklet.pitch == pitch and not tracklet.is_over(now_s):
            apart_s = tracklet.time_map.reference_s(window.time_s(run)) - centre_s(run)[1]
            apart_s = math.remainder(apart_s, tracklet.profile.grid.wrap_s)
            if abs(apart_s) <= tracklet.config.tracker.same_offset_s:
                return tracklet
    return None


def trial_of(
    name: str, alignment: Alignment, run: Run, window: Detections, buffer: Buffer
) -> Tracklet:
    """Return a new tracklet for a run, which has read the window's two chunks."""
    tracklet = Tracklet(name, alignment, run, window)
    tracklet.follow(buffer, buffer.numbers[-2:])
    return tracklet
