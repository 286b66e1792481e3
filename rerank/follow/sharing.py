"""What two references have in common, when one recording lies on both at the same moment."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.follow.paths import Path
from rerank.follow.spans import Span, runs_of
from rerank.profiles import levels
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.scoring.near_duplicates import Comparison, Excerpt

_SAMPLES, _SAMPLE_FRAMES = 16, 43  # a long track is judged by so many stretches of 4 s


@dataclass(frozen=True)
class Sharing:
    """Two band profiles, with frame `n` of the first laid on frame `n + lag` of the second.

    `path` is where the recording holds the first.
    """

    first: Profile
    second: Profile
    lag: int
    path: Path
    config: Config

    @classmethod
    def along(
        cls,
        first: Profile,
        paths: Sequence[Path],
        second: Profile,
        others: Sequence[Path],
        config: Config,
    ) -> list[Self]:
        """Lay two references on each other wherever their paths overlap. Only bands can be."""
        found = []
        for path, other in itertools.product(paths, others):
            both = path.span.within(other.span)
            if first.is_dense and second.is_dense and both.length_s >= config.verdict.own_s:
                here_s, there_s = (it.time_map.reference_s(both.middle_s) for it in (path, other))
                found.append(cls(first, second, round((there_s - here_s) / FRAME_S), path, config))
        return found

    @cached_property
    def common(self) -> list[Span]:
        """The recording's times, on and near the path, at which the two have one sound."""
        near = self.path.span.widened(self.config.verdict.context_s)
        frames = self.path.frames_in(near, self.first)
        is_alike = self._are_alike(np.array(frames, int))
        runs = (frames[each.start : each.stop] for each in runs_of(is_alike))
        return [Span(*map(self.path.time_map.time_s, (it.start, it.stop))) for it in runs]

    @cached_property
    def shares(self) -> tuple[float, float]:
        """How much of the sound of either track the other has, from 0 to 1."""
        turned = replace(self, first=self.second, second=self.first, lag=-self.lag)
        return self._share(), turned._share()

    @property
    def are_copies(self) -> bool:
        return min(self.shares) >= self.config.verdict.whole_share

    @property
    def is_second_a_part(self) -> bool:
        """Whether the first holds all of the second, and more: as an episode does its jingle."""
        return self.shares[0] < self.config.verdict.whole_share <= self.shares[1]

    def _share(self) -> float:
        frames = np.arange(self.first.frames)
        if len(frames) > _SAMPLES * _SAMPLE_FRAMES:
            starts = np.linspace(0, len(frames) - _SAMPLE_FRAMES, _SAMPLES).astype(int)
            frames = (starts[:, None] + np.arange(_SAMPLE_FRAMES)).ravel()
        is_audible = levels.audible(self.first, self.config.account.silence_db)[frames]
        return float(self._are_alike(frames)[is_audible].mean()) if is_audible.any() else 0.0

    def _are_alike(self, frames: NDArray[np.int64]) -> NDArray[np.bool_]:
        excerpts = Excerpt(self.first, frames), Excerpt(self.second, frames + self.lag)
        cosines = Comparison(*excerpts, self.config).cosines(self.config.verdict.window_frames)
        return cosines >= self.config.verdict.alike_cosine


def are_strangers(sharings: Sequence[Sharing], config: Config) -> bool:
    """Return whether two tracks share too little, at all these lags, to be versions."""
    by_lag = {round(each.lag * FRAME_S): each.shares for each in sharings}
    return bool(np.sum([(0, 0), *by_lag.values()], axis=0).max() < config.verdict.version_share)
