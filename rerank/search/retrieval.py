"""Where one window's candidates come from: the shortlist and, with rescue, the whole library."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.config.search import Probe
from rerank.index import voting
from rerank.index.manifest import Index
from rerank.index.shingles import STRIDE, shingles_of
from rerank.index.voting import TrackScores
from rerank.library.id_map import IdMap
from rerank.library.library import Reference
from rerank.profiles import partials
from rerank.profiles.bands import FIRST_TREBLE_BAND, REGISTERS, Register
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.scoring.phase_correlation import SPAN_HALF_HOPS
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
        self._votes: dict[Register, TrackScores] = {}
        self._swept_tracks: dict[float, dict[str, Profile]] = {}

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
        """Return the tracks with most votes from the whole spectrum, at the query's own speed."""
        return list(itertools.islice(self.indexed.names(self._by_votes(["whole"])), count))

    def most_deeply_voted(self, count: int) -> list[str]:
        """Return the tracks with most votes in a far deeper look-up. Only a large index has any."""
        numbers = _interleaved(*self._deep_rankings.values())
        return list(itertools.islice(self.indexed.names(numbers), count))

    def votes_at(
        self, speeds: Sequence[Speed], slopes: Sequence[float], probe: Probe
    ) -> list[TrackScores]:
        """Return the votes at each speed, for tempos that are each slope times its own."""
        assert self._index is not None
        features = list(map(self.query.index_features, speeds))
        found = voting.look_up(self._index.ivf, features, probe, self.context.map)
        return [voting.by_all_offsets(votes, self._config, slopes) for votes in found]

    def likeliest(self, hours: float, registers: Collection[Register] = REGISTERS) -> list[str]:
        """Return the most voted tracks, `hours` of audio in all. Deep votes are by `registers`."""
        if self._index is None:
            return []
        numbers: Iterable[int] = self._by_votes(REGISTERS)
        if self.is_large:
            deep = _interleaved(*(self._deep_rankings[register] for register in registers))
            numbers = _interleaved(deep, itertools.islice(numbers, self._config.shallow_ranks))
        frames, names = self._index.rows["frames"], dict[str, None]()
        for name in itertools.chain(self.indexed.names(numbers), self.indexed):
            if hours <= 0:
                break
            if name not in names:
                names[name] = None
                hours -= int(frames[self.indexed[name]]) * FRAME_S / 3600
        return list(names)

    @property
    def swept_span(self) -> tuple[QueryFeatures, int]:
        """The middle of the query, which is all that a sweep hears, and its first half hop."""
        return self.query.middle(SPAN_HALF_HOPS)

    @cached_property
    def lags_by_partials(self) -> RankedLags:
        """The lags at which the heights of the likeliest tracks' partials fit the swept span."""
        config, (query, _) = self._config, self.swept_span
        swept = self._swept(config.partial_sweep_hours_budget)
        profiles = {name: each for name, each in swept.items() if each.partials is not None}
        count = self.affordable(config.partial_sweep_lags)
        return ranked_lags(query.partial_features, profiles, partials.as_peaks, count, self.context)

    @property
    def lags_by_treble(self) -> RankedLags:
        """The lags at which the treble's bands do so, in tracks that have phases."""
        config, (query, _) = self._config, self.swept_span
        swept = self._swept(config.sweep_hours_budget)
        profiles = {name: each for name, each in swept.items() if each.phases is not None}
        count = self.affordable(config.sweep_lags_budget / query.duration_s)
        features = partial(query.band_features, 1.0, "treble")
        treble = partial(Profile.thinned, row=FIRST_TREBLE_BAND, weight=config.sweep_min_weight)
        return ranked_lags(features, profiles, treble, count, self.context)

    def _swept(self, hours_budget: float) -> dict[str, Profile]:
        """Return the likeliest tracks that a budget pays for. Sweeps with equal ones share them."""
        if hours_budget not in self._swept_tracks:
            hours = self.effort / self.swept_span[0].duration_s * hours_budget
            self._swept_tracks[hours_budget] = self.cached_profiles(self.likeliest(hours))
        return self._swept_tracks[hours_budget]

    def _by_votes(self, registers: Collection[Register]) -> list[int]:
        if not self.indexed:
            return []
        for register in registers:
            if register not in self._votes:
                votes = self._look_up(register, self._config.probe)
                self._votes[register] = voting.by_all_offsets(votes, self._config)
        return voting.ranked([self._votes[register] for register in registers])

    @cached_property
    def _deep_rankings(self) -> dict[Register, list[int]]:
        rankings = {}
        for register in REGISTERS if self.is_large else ():
            votes = self._look_up(register, self._config.deep_probe)
            ranked = voting.ranked([voting.by_best_offset(votes, self._config)])
            rankings[register] = ranked[: self._config.deep_ranks]
        return rankings

    def _look_up(self, register: Register, probe: Probe) -> voting.Votes:
        assert self._index is not None
        features = self.query.index_features(UNCHANGED, register)
        # In a small index, threads cost more than they save.
        mapper = self.context.map if self.is_large else None
        return voting.look_up(self._index.ivf, [features], probe, mapper)[0]

    @cached_property
    def _index(self) -> Index | None:
        """It is read once, since `rerank index` may replace it at any moment."""
        return self._library.index() if self.context.rescues else None


def _interleaved(*rankings: Iterable[int]) -> Iterator[int]:
    """Yield the first of each ranking, then the second of each, and so on."""
    rows = itertools.zip_longest(*rankings)
    return (number for row in rows for number in row if number is not None)
