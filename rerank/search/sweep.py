"""The stage that tries the waveform at thousands of lags, all over the collection.

The waveform can confirm a track far below where its profile stands out, but only at the right lag.
So profiles pick the lags, in the treble that the sketch holds, and need only put the right one
among the best few thousand.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import HOP
from rerank.scoring.corroboration import peaks_of
from rerank.scoring.verification import SPAN_STEPS, rough_strengths
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.scope import Scope

_HOURS_BUDGET = 400  # seconds of query times hours of reference, in the order of the votes
_LAGS_BUDGET = 30_000  # seconds of query times lags
_FRAMES_A_LAG = 8  # a track offers at most one lag for this many frames
_LAGS_AT_ONCE = 128
_BY_WAVEFORM, _BY_PROFILE = 4, 2  # how many tracks it adds


def swept(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    window, first_step = _middle(contenders.window)
    tracks = scope.most_voted(_HOURS_BUDGET / window.duration_s)
    if not tracks:
        return []
    names, profiles = list(tracks), list(tracks.values())
    window.calibrate(profiles)
    lines = list(contenders.map(lambda profile: _lines(window, profile), profiles))
    owners = np.repeat(np.arange(len(lines)), [len(lags) for lags, _ in lines])
    lags, gains = (np.concatenate(each) for each in zip(*lines, strict=True))
    order = np.argsort(-gains)[: round(_LAGS_BUDGET / window.duration_s)]
    owners, lags = owners[order], lags[order]

    def strengths(some: NDArray[np.int64]) -> NDArray[np.float32]:
        waveform = window.waveform
        crossed = [
            waveform.crossed(sketch, lags[some[owners[some] == owner]], waveform.steps)
            for owner in np.unique(owners[some])
            if (sketch := profiles[owner].sketch) is not None
        ]
        return rough_strengths(np.concatenate(crossed))

    has_sketch = np.array([profile.sketch is not None for profile in profiles])
    by_track = np.argsort(owners, kind="stable")
    by_track = by_track[has_sketch[owners[by_track]]]
    batches = [by_track[at : at + _LAGS_AT_ONCE] for at in range(0, len(by_track), _LAGS_AT_ONCE)]
    odds = -np.log1p(np.arange(len(lags)))  # before the waveform is heard
    for some, found in zip(batches, contenders.map(strengths, batches), strict=True):
        odds[some] += found
    chosen = [
        *_best_of_each(owners, np.argsort(-odds, kind="stable"))[:_BY_WAVEFORM],
        *_best_of_each(owners, np.arange(len(lags)))[:_BY_PROFILE],
    ]
    return [Hypothesis(names[owners[n]], lags=(int(lags[n]) - first_step,)) for n in chosen]


def _middle(window: Window) -> tuple[Window, int]:
    """As much of the window as the waveform takes at once, and the step at which that starts."""
    step = HOP // 2
    first = (len(window.samples) // step + 2 - SPAN_STEPS) // 2
    if first <= 0:
        return window, 0
    return Window(window.samples[first * step : (first + SPAN_STEPS - 1) * step]), first


def _lines(window: Window, profile: Profile) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    gains, first = window.lines(profile, "treble")
    places = peaks_of(gains, profile.frames // _FRAMES_A_LAG + 1)
    return first + places, gains[places]


def _best_of_each(owners: NDArray[np.int64], order: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each track's first lag in that order."""
    return order[np.sort(np.unique(owners[order], return_index=True)[1])]
