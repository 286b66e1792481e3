"""Where one window's candidates come from: the shortlist and, with rescue, the whole library."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.config.search import Probe
from rerank.index import voting
from rerank.index.ivf import Searchable
from rerank.index.manifest import Index
from rerank.index.shingles import STRIDE, shingles_of
from rerank.index.voting import TrackScores
from rerank.library.id_map import IdMap
from rerank.library.library import Reference
from rerank.profiles import partials
from rerank.profiles.bands import FIRST_TREBLE_BAND
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.scoring.phase_correlation import NEARBY, SPAN_HALF_HOPS
from rerank.scoring.query import UNCHANGED, QueryFeatures, Speed
from rerank.search.context import Context
from rerank.search.lag_ranking import RankedLags, ranked_lags


class Retriever:
    """Names tracks for a query, and fetches their profiles. Nothing is read until it is asked for.

    `hits` is the shortlist, by name and in the fingerprinter's order.
    """

    def __init__(self, query: QueryFeatures, hits: Mapping[str, Hit], context: Context) -> None:
        self.query, self.hits, self.context = query, hits, context
        self._library, self._config = context.library, context.config.retrieval
        self._references: dict[str, Reference] = {}

    @cached_property
    def sure_hits(self) -> list[str]:
        """The shortlisted tracks whose hashes are no coincidence, those with most first."""
        least = self.context.config.fusion.sure_moments
        names = [name for name, hit in self.hits.items() if hit.moments >= least]
        return sorted(names, key=lambda name: (-self.hits[name].moments, name))

    @cached_property
    def indexed(self) -> IdMap:
        """The tracks that the index holds, and their numbers in it."""
        return self._library.indexed(self._index)

    @cached_property
    def is_large(self) -> bool:
        """Whether the index holds so much that its votes are less sure of a faint track."""
        hours = self._index.frames * FRAME_S / 3600 if self._index else 0
        return self._index is not None and hours >= self._config.large_hours

    @cached_property
    def effort(self) -> float:
        """The share of their budgets that the stages for faint tracks may spend."""
        config = self._config
        if self._index is None or self.query.duration_s < config.min_clear_s:
            return 1.0
        if self.query.pause_share >= self.context.config.screening.talk_share:
            return 1.0  # a voice is plain to hear, and says nothing of what lies under it
        shingles = shingles_of(self.query.index_features(UNCHANGED), STRIDE)
        clearness = max(
            float(np.interp(self._index.ivf.audibility(shingles), config.audibilities, (0, 1))),
            float(np.interp(self.query.clarity, config.clarities, (0, 1))),
        )
        least = config.large_clear_effort if self.is_large else config.clear_effort
        return math.pow(least, clearness)

    def affordable(self, count: float) -> int:
        """Return how many of a stage's tracks or lags the `effort` pays for, rounded up."""
        return math.ceil(self.effort * count)

    @property
    def notices(self) -> list[str]:
        """What was wrong with the references that have been fetched."""
        return [notice for each in self._references.values() for notice in each.notices]

    def profiles(self, names: Iterable[str]) -> dict[str, Profile]:
        """Return the best profile of each track that has one. This may decode its audio."""
        names = list(dict.fromkeys(names))
        new = [name for name in names if name not in self._references]
        self._references |= zip(new, self.context.map(self._library.reference, new), strict=True)
        return {name: profile for name in names if (profile := self._references[name].profile)}

    def cached_profiles(self, names: Iterable[str]) -> dict[str, Profile]:
        """Return the band profiles that the cache holds of these tracks."""
        return {name: profile for name in names if (profile := self._library.cached_profile(name))}

    def unindexed_landmarks(self, most: int) -> dict[str, Profile]:
        """Return the landmarks of all tracks that the index lacks, or of none if they are more."""
        if not (self.context.rescues and 0 < self.context.tracks - len(self.indexed) <= most):
            return {}
        names = [name for name in self._library.signatures if name not in self.indexed]
        return {name: profile for name in names if (profile := self._library.landmarks(name))}

    def short_tracks(self, most: int) -> list[str]:
        """Return the indexed tracks that are too short to count on votes, the shortest first."""
        if self._index is None:
            return []
        frames = self._index.rows["frames"]
        numbers = np.flatnonzero(frames * FRAME_S <= self._config.short_track_s)
        shortest = numbers[np.argsort(frames[numbers], kind="stable")].tolist()
        return list(itertools.islice(self.indexed.names(shortest), most))

    def most_voted(self, count: int) -> list[str]:
        """Return the tracks with most votes at all of their offsets, at the query's own speed."""
        return list(itertools.islice(self.indexed.names(self._by_votes), count))

    def votes_at(
        self, speeds: Sequence[Speed], slopes: Sequence[float], probe: Probe
    ) -> list[TrackScores]:
        """Return the votes at each speed, for tempos that are each slope times its own."""
        assert self._index is not None
        features = list(map(self.query.index_features, speeds))
        found = voting.look_up(self._index.ivf, features, probe, self.context.map)
        return [voting.by_all_offsets(votes, self._config, slopes) for votes in found]

    def likeliest(self) -> Iterator[str]:
        """Yield every indexed track, in turn by its best offset's votes and by all its votes."""
        shallow = self._by_votes[: self._config.shallow_ranks]
        numbers = _interleaved(dict.fromkeys(self._places.tracks.tolist()), shallow)
        seen = set[str]()
        for name in itertools.chain(self.indexed.names(numbers), self.indexed):
            if name not in seen:
                seen.add(name)
                yield name

    @property
    def swept_span(self) -> tuple[QueryFeatures, int]:
        """The middle of the query, which is all that a sweep hears, and its first half hop."""
        return self.query.middle(SPAN_HALF_HOPS)

    def lags_by_votes(self) -> RankedLags:
        """Return the lags of the swept span for which most bands and partials vote, at any size."""
        budget = math.sqrt(self.effort) * self._config.voted_places_budget
        count = math.ceil(budget / self.swept_span[0].duration_s)
        tracks, offsets = (each[:count] for each in self._places)
        names = {n: it for n in dict.fromkeys(tracks.tolist()) for it in self.indexed.names([n])}
        profiles = self.cached_profiles(names.values())
        profiles = {name: each for name, each in profiles.items() if each.phases is not None}
        numbers = {name: number for number, name in enumerate(profiles)}
        owners = np.array([numbers.get(names.get(each, ""), -1) for each in tracks.tolist()], int)
        lags = (2 * offsets[owners >= 0, None] + NEARBY).ravel()
        return RankedLags(profiles, owners[owners >= 0].repeat(len(NEARBY)), lags)

    @cached_property
    def lags_by_partials(self) -> RankedLags:
        """The lags at which the heights of the likeliest tracks' partials fit the swept span."""
        profiles = {name: each for name, each in self.swept.items() if each.partials is not None}
        features, count = (
            self.swept_span[0].partial_features,
            self.affordable(self._config.partial_sweep_lags),
        )
        return ranked_lags(
            features, profiles, partial(partials.as_peaks, higher=True), count, self.context
        )

    def lags_by_treble(self) -> RankedLags:
        """Return the lags at which the treble's bands do so, in tracks that have phases."""
        config, (query, _) = self._config, self.swept_span
        profiles = {name: each for name, each in self.swept.items() if each.phases is not None}
        count = self.affordable(config.sweep_lags_budget / query.duration_s)
        features = partial(query.band_features, 1.0, "treble")
        treble = partial(Profile.thinned, row=FIRST_TREBLE_BAND, weight=config.sweep_min_weight)
        return ranked_lags(features, profiles, treble, count, self.context)

    @cached_property
    def swept(self) -> dict[str, Profile]:
        """The likeliest tracks, as far as the hours of the sweeps and the scan reach."""
        hours = self.effort * self._config.sweep_hours_budget / self.swept_span[0].duration_s
        names = []
        for name in self.likeliest():
            if hours <= 0 or self._index is None:
                break
            names.append(name)
            hours -= int(self._index.rows["frames"][self.indexed[name]]) * FRAME_S / 3600
        return self.cached_profiles(names)

    @cached_property
    def _by_votes(self) -> list[int]:
        if not (self._index and self.indexed):
            return []
        features = self.query.index_features(UNCHANGED)
        votes = self._look_up(self._index.ivf, features, self._config.probe)
        return voting.ranked(voting.by_all_offsets(votes, self._config))

    @cached_property
    def _places(self) -> voting.Places:
        """Where the swept span may start, by a deep look-up of its bands and its partials."""
        if not (self._index and self.indexed):
            return voting.Places(*np.empty((2, 0), np.int64))
        config, (query, _) = self._config, self.swept_span
        probe = config.large_deep_probe if self.is_large else config.deep_probe
        probe = replace(probe, lists=math.ceil(math.sqrt(self.effort) * probe.lists))
        found = [self._look_up(self._index.ivf, bands := query.index_features(UNCHANGED), probe)]
        if self._index.partial_ivf:
            features = partials.index_features(query.power[:-1:2])
            found.append(self._look_up(self._index.partial_ivf, features, probe))
        return voting.places(found, len(bands), config)

    def _look_up(self, ivf: Searchable, features: Floats, probe: Probe) -> voting.Votes:
        # In a small index, threads cost more than they save.
        mapper = self.context.map if self.is_large else None
        return voting.look_up(ivf, [features], probe, mapper)[0]

    @cached_property
    def _index(self) -> Index | None:
        """It is read once, since `rerank index` may replace it at any moment."""
        return self._library.index() if self.context.rescues else None


def _interleaved(*rankings: Iterable[int]) -> Iterator[int]:
    """Yield the first of each ranking, then the second of each, and so on."""
    rows = itertools.zip_longest(*rankings)
    return (number for row in rows for number in row if number is not None)
