"""The stage that tries the waveform at thousands of lags, all over the collection.

The waveform can confirm a track far below where its profile stands out, but only at the right lag.
So profiles pick the lags, in the treble that the sketch holds, and need only put the right one
among the best few thousand.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import HOP
from rerank.runtime.arrays import distinct
from rerank.scoring.corroboration import peaks_of
from rerank.scoring.sieves import LineSieve
from rerank.scoring.verification import SPAN_STEPS
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.scope import Scope

_HOURS_BUDGET = 400  # seconds of query times hours of reference, in the order of the votes
_LAGS_BUDGET = 30_000  # seconds of query times lags
_FRAMES_A_LAG = 8  # a track offers at most one lag for this many frames
_BY_WAVEFORM, _BY_PROFILE = 4, 2  # how many tracks it adds


def swept(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    window, first_step = _middle(contenders.window)
    tracks = scope.stored(scope.likeliest(scope.depth * _HOURS_BUDGET / window.duration_s))
    if not tracks:
        return []
    names, profiles = list(tracks), list(tracks.values())
    window.calibrate(profiles)
    sieve = window.line_sieve()
    lines = list(contenders.map(lambda profile: _lines(sieve, profile), profiles))
    owners = np.repeat(np.arange(len(lines)), [len(lags) for lags, _ in lines])
    lags, gains = (np.concatenate(each) for each in zip(*lines, strict=True))
    count = min(len(gains), round(scope.depth * _LAGS_BUDGET / window.duration_s))
    order = np.argpartition(-gains, count - 1)[:count]
    order = order[np.argsort(-gains[order])]
    owners, lags = owners[order], lags[order]

    def strengths(owner: int) -> NDArray[np.float32] | float:
        sketch = profiles[owner].sketch
        return 0.0 if sketch is None else waveform.rough_strengths(sketch, lags[owners == owner])

    waveform, offering = window.waveform, distinct(owners).tolist()
    odds = -np.log1p(np.arange(len(lags)))  # before the waveform is heard
    for owner, found in zip(offering, contenders.map(strengths, offering), strict=True):
        odds[owners == owner] += found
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


def _lines(sieve: LineSieve, profile: Profile) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    gains, first = sieve.gains(profile)
    places = peaks_of(gains, profile.frames // _FRAMES_A_LAG + 1)
    return first + places, gains[places]


def _best_of_each(owners: NDArray[np.int64], order: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each track's first lag in that order."""
    return order[np.sort(np.unique(owners[order], return_index=True)[1])]
