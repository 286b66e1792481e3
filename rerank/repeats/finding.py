"""From links between recordings to a forest, in which the frames with one sound share a root."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rerank.config import Config
from rerank.duplicates.collection import Collection
from rerank.duplicates.forest import Forest
from rerank.duplicates.links import Link
from rerank.duplicates.passages import CommonPassage, common_passages
from rerank.follow.spans import intersection
from rerank.index.shingles import SPAN, unit
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, FRAME_S, Floats, mean_over_bands

_NOTE_BANDS, _PARTS_BETWEEN, _FRAMES_A_PART = 7, 8, 48


class Joiner:
    """Compares each occurrence that a link suggests once, with its roots, and joins what fits."""

    def __init__(self, forest: Forest, collection: Collection, config: Config) -> None:
        self._forest, self._collection, self._config = forest, collection, config
        self._profile = collection.profile
        self._compared: dict[tuple[int, int, int], list[range]] = defaultdict(list)
        self._joined: dict[int, list[range]] = defaultdict(list)

    def follow(self, links: Iterable[Link]) -> None:
        """Take the longest links first, so that a song is one passage before its chorus is."""
        inner = []
        for link in sorted(links, key=lambda each: -each.votes):
            for part in self._forest.new_in(link):
                if self._is_inner(part):
                    inner.append(part)
                elif not self._is_one_piece(part):
                    self._compare(part)
        # A passage's inner repeat counts after all, if that sound also airs on its own.
        for part in (each for link in inner for each in self._forest.new_in(link)):
            counts = {self._forest.count(it.track, it.frames) for it in (part, part.turned())}
            if len(counts) > 1 and not self._is_one_piece(part):
                self._compare(part)

    def look_further(self) -> None:
        """Search again, with more neighbours, for each sound whose copies filled the first list."""
        config, asked = self._config.repeats.links, list[range]()
        for places, _ in sorted(self._forest.copies(), key=lambda each: -len(each[0])):
            track, frames = self._forest.frames_at(places)
            count = int(self._forest.count(track, frames))
            is_common = track not in self._collection.twins and 2 * count > config.probe.neighbours
            if is_common and not any(intersection(places, each) for each in asked):
                asked.append(places)
                wider = replace(config.probe, neighbours=8 * count, budget=config.probe.budget * 8)
                own = replace(config, probe=wider, links_a_frame=wider.neighbours)
                self.follow(self._collection.links(track, own, frames))

    def _compare(self, link: Link) -> None:
        """Join the passages that a link's two sides have in common, unless that was tried."""
        link = min(link, link.turned(), key=lambda each: (each.track, each.frames.start))
        middle, key = link.frames[len(link.frames) // 2], round(link.offset / SPAN)
        if any(middle in each for each in self._compared[link.track, link.other, key]):
            return
        self._compared[link.track, link.other, key].append(link.frames)
        for passage in self._passages(link):
            is_long = len(passage.first) * FRAME_S >= self._config.repeats.min_passage_s
            if is_long and passage.similarity.mean() >= self._config.duplicates.min_similarity:
                self._forest.join(link.track, passage.first, link.other, passage.second)
                for track, frames in (link.track, passage.first), (link.other, passage.second):
                    self._joined[track].append(range(frames[0] - SPAN, frames[-1] + SPAN))

    def _passages(self, link: Link) -> list[CommonPassage]:
        """Align a link and a margin around it, which grows until no passage reaches its edge."""
        first, second = self._profile(link.track), self._profile(link.other)
        margin = round(self._config.repeats.margin_s / FRAME_S)
        while True:
            start, stop = link.frames.start - margin, link.frames.stop + margin
            frames = intersection(range(start, stop), range(first.frames))
            found = common_passages(first, second, link.offsets, self._config, frames)
            found = [it for it in found if intersection(range(*it.first[[0, -1]]), link.frames)]
            if not found or start + SPAN < found[0].first[0] <= found[-1].first[-1] < stop - SPAN:
                return found
            margin *= 4

    def _is_inner(self, link: Link) -> bool:
        """Return whether both sides lie within one passage that recurs as a whole."""
        both = [*link.frames[:1], *link.partners[-1:], *link.partners[:1], *link.frames[-1:]]
        return link.track == link.other and any(
            min(both) in each and max(both) in each for each in self._joined[link.track]
        )

    def _is_one_piece(self, link: Link) -> bool:
        """Return whether the two sides are a loop or a chorus of one piece of music.

        They are then close together, and the sound between them dwells on the same notes.
        """
        config, earlier = self._config.repeats, min(link, link.turned(), key=lambda it: -it.offset)
        if link.track != link.other or earlier.offset * FRAME_S > config.piece_s:
            return False
        between = range(earlier.frames.stop, earlier.partners.start)
        if len(between) * FRAME_S < config.margin_s:
            return True
        profile = self._profile(link.track)
        parts = min(1 + len(between) // (2 * _FRAMES_A_PART), _PARTS_BETWEEN)
        [own], others = _notes(profile, link.frames, 1), _notes(profile, between, parts)
        return bool(np.quantile(others @ own, 0.25) >= config.same_notes)


def _notes(profile: Profile, frames: range, parts: int) -> Floats:
    """Return (parts, BANDS) unit vectors of how much more each band sounds than its neighbours."""
    some = np.linspace(frames.start, frames.stop - 1, parts * _FRAMES_A_PART).astype(int)
    usual = profile.taken(some).dense(BANDS).reshape(parts, -1, BANDS).mean(axis=1)
    return unit(usual - mean_over_bands(usual, _NOTE_BANDS))
