"""Screening: a few votes of the index say whether a window is worth a search.

Most of what a station airs is not stored. A stored track that is plain to hear puts many of its
shingles' nearest neighbours on one diagonal, and unknown music seldom does. A bed under talk or a
sting between two sentences may not. So every window with talk is searched whatever the votes, and
some of the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rerank.config import Config
from rerank.config.search import Probe
from rerank.index import voting
from rerank.index.ivf import Searchable
from rerank.profiles import bands
from rerank.profiles.spectra import Floats
from rerank.scoring.query import QueryFeatures, Speed
from rerank.search.speed_search import voted_grid


class Plan(NamedTuple):
    """How a window is searched: with each of these `speeds` undone, and perhaps at all others."""

    speeds: tuple[float, ...] = ()
    has_speed_search: bool = False


@dataclass(frozen=True)
class Screen:
    """An index that holds every track. Short ones cast too few votes to be screened for."""

    index: Searchable
    has_short_tracks: bool
    config: Config

    def reduced(self, plan: Plan, window: QueryFeatures, number: int) -> Plan:
        """Return what is left of the plan for the window of this number."""
        config = self.config.screening
        if window.pause_share >= config.talk_share:
            return plan
        heights = bands.query_heights(window.power[::2])
        period = np.interp(bands.clarity(heights), config.clarities, config.windows_per_search)
        if number % round(period) == 0:
            return plan
        features = bands.query_features(bands.index_contrasts(heights))
        shares = self._shares(features, [Speed(each, each) for each in plan.speeds], config.probe)
        speeds = {
            it for it, share in zip(plan.speeds, shares, strict=True) if share >= config.share
        }
        is_open = plan.has_speed_search and max(shares) < config.speed_share
        has_speed_search = is_open and self._has_other_speed(features)
        if has_speed_search or self.has_short_tracks:
            speeds.add(1.0)
        return Plan(tuple(sorted(speeds)), has_speed_search)

    def _has_other_speed(self, features: Floats) -> bool:
        config, (speeds, slopes) = self.config.screening, voted_grid(self.config.speed)
        return max(self._shares(features, speeds, config.speed_probe, slopes)) >= config.speed_share

    def _shares(
        self,
        features: Floats,
        speeds: Sequence[Speed],
        probe: Probe,
        slopes: Sequence[float] = (1,),
    ) -> list[float]:
        """Return for each speed the votes on its strongest diagonal, for each shingle.

        A shingle's nearest neighbour has one vote, the next a half, and so on.
        """
        config, votes = self.config.screening, voting.look_up(self.index, features, probe, speeds)
        _, totals = votes.tally(1 / (1 + votes.ranks), config.bin_frames, config.spill, slopes)
        strongest = np.zeros(len(speeds))
        np.maximum.at(strongest, votes.speeds, totals.max(axis=0))
        shingles = np.bincount(votes.speeds[votes.ranks == 0], minlength=len(speeds))
        return list(strongest / shingles.clip(1))
