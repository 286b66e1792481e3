"""Where one window's candidates come from: the shortlist and, with rescue, the whole library."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.protocol import Hit
from rerank.config.search import Probe
from rerank.index import voting
from rerank.index.ivf import Searchable
from rerank.index.manifest import Index
from rerank.index.voting import TrackScores
from rerank.library.id_map import IdMap
from rerank.library.library import Reference
from rerank.profiles import partials
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.scoring.query import UNCHANGED, QueryFeatures, Speed
from rerank.search.context import Context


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
    def sweep_hours(self) -> NDArray[np.float64]:
        """What sweeping each track of the index costs. A short one's file must still be read."""
        frames = self._index.rows["frames"] if self._index else np.empty(0)
        return np.maximum(frames * FRAME_S, self._config.least_swept_s * (frames > 0)) / 3600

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
    ) -> TrackScores:
        """Return the votes at each speed, for tempos that are each slope times its own."""
        assert self._index is not None
        votes = self._look_up(self._index.ivf, self.query.index_features, probe, speeds)
        return voting.by_all_offsets(votes, self._config, slopes)

    def voted_places(self, query: QueryFeatures) -> voting.Places:
        """Return where a part of the window may start, by a deep look-up of bands and partials."""
        assert self._index is not None
        config, bands = self._config, query.index_features
        found = [self._look_up(self._index.ivf, bands, config.deep_probe)]
        if self._index.partial_ivf:
            features = partials.index_features(query.power[:-1:2])
            found.append(self._look_up(self._index.partial_ivf, features, config.deep_probe))
        return voting.places(found, len(bands), config)

    def likeliest(self, places: voting.Places, hours: float) -> Iterator[str]:
        """Yield indexed tracks of so many hours: those of the `places` and the most voted first."""
        shallow = self._by_votes[: self._config.shallow_ranks]
        numbers = _interleaved(dict.fromkeys(places.tracks.tolist()), shallow)
        seen = set[str]()
        for name in itertools.chain(self.indexed.names(numbers), self.indexed):
            if hours <= 0:
                return
            if name not in seen:
                seen.add(name)
                hours -= self.sweep_hours[self.indexed[name]]
                yield name

    @cached_property
    def _by_votes(self) -> list[int]:
        if not (self._index and self.indexed):
            return []
        return voting.ranked(self.votes_at([UNCHANGED], [1], self._config.probe))

    def _look_up(
        self,
        ivf: Searchable,
        features: Floats,
        probe: Probe,
        speeds: Sequence[Speed] = (UNCHANGED,),
    ) -> voting.Votes:
        # In a small index, threads cost more than they save.
        mapper = self.context.map if self.is_large else None
        return voting.look_up(ivf, features, probe, speeds, mapper)

    @cached_property
    def _index(self) -> Index | None:
        """It is read once, since `rerank index` may replace it at any moment."""
        return self._library.index() if self.context.rescues else None


def _interleaved(*rankings: Iterable[int]) -> Iterator[int]:
    """Yield the first of each ranking, then the second of each, and so on."""
    rows = itertools.zip_longest(*rankings)
    return (number for row in rows for number in row if number is not None)
