"""Links: stretches of one stored track that the index's votes lay on another, or on itself."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.config.duplicates import LinkConfig
from rerank.index.ivf import Searchable
from rerank.index.shard import Integers
from rerank.index.shingles import SPAN, STRIDE, reference_shingles
from rerank.profiles.profile import Profile

_NEW_SHARE = 0.3  # of a link's frames must still have room for it


class Link(NamedTuple):
    """A claim that `track[frames]` matches `other[frames + offset]`, made by `votes` shingles.

    Tracks go by their numbers in the index. The offset may be out by a frame or two.
    """

    track: int
    frames: range
    other: int
    offset: int
    votes: int

    @property
    def partners(self) -> range:
        """The frames of the `other` track."""
        return range(self.frames.start + self.offset, self.frames.stop + self.offset)

    @property
    def offsets(self) -> Integers:
        """The offsets within a stride of the estimate, which an alignment should try."""
        return self.offset + np.arange(-STRIDE, STRIDE + 1)

    def turned(self) -> "Link":
        """Return the link as seen from the `other` track."""
        return Link(self.other, self.partners, self.track, -self.offset, self.votes)


def links_of(
    profile: Profile,
    track: int,
    index: Searchable,
    is_listed: NDArray[np.bool_],
    config: LinkConfig,
    frames: range | None = None,
) -> list[Link]:
    """Return the strongest few links for each moment of a track, or of some of its frames.

    `is_listed` says, for each track of the index, whether a link may lead to it.
    """
    first, links = frames.start if frames else 0, list[Link]()
    if frames:
        profile = profile.taken(np.array(frames))
    stride = min(config.stride_frames, profile.frames // config.min_shingles | 1)
    for shingles in reference_shingles(profile, stride=stride):
        cosines, others, theirs = index.search(shingles, config.probe, centred=True)
        own = np.broadcast_to(first + stride * np.arange(len(shingles))[:, None], others.shape)
        is_vote = (others >= 0) & is_listed[others] & (cosines >= config.min_cosine)
        is_vote &= (others != track) | (config.within_a_track & (np.abs(theirs - own) > 2 * SPAN))
        found = _diagonals(track, own[is_vote], others[is_vote], (theirs - own)[is_vote], config)
        links += _strongest(sorted(found, key=lambda each: -each.votes), config.links_a_frame)
        first += stride * len(shingles)
    return links


def _diagonals(
    track: int, frames: Integers, others: Integers, offsets: Integers, config: LinkConfig
) -> Iterator[Link]:
    """Yield each run of votes in one bin of offsets. Bins overlap by half, so none splits a run."""
    for shift in (0, STRIDE) if len(frames) else ():
        bins = (offsets + shift) // (2 * STRIDE)
        order = np.lexsort((frames, bins, others))
        steps = np.diff([others[order], bins[order], frames[order]], prepend=-2)
        is_first = (steps[0] != 0) | (steps[1] != 0) | (steps[2] > config.max_gap_frames)
        starts = np.flatnonzero(is_first)
        stops = np.append(starts[1:], len(order))
        votes = np.add.reduceat(is_first | (steps[2] > 0), starts)  # one for each shingle
        means = np.rint(np.add.reduceat(offsets[order], starts) / (stops - starts)).astype(int)
        ends = frames[order[starts]], frames[order[stops - 1]] + SPAN
        runs = np.column_stack([*ends, others[order[starts]], means, votes])
        for first, stop, *rest in runs[votes >= config.min_votes].tolist():
            yield Link(track, range(first, stop), *rest)


def _strongest(links: list[Link], most: int) -> Iterator[Link]:
    """Yield the first links, about `most` for each frame, and drop those that are found twice."""
    first = min((each.frames.start for each in links), default=0)
    loads = np.zeros(max((each.frames.stop for each in links), default=0) - first, int)
    kept: dict[int, list[Link]] = defaultdict(list)
    for link in links:
        own, middle = (
            loads[link.frames.start - first : link.frames.stop - first],
            link.frames[SPAN // 2],
        )
        if np.count_nonzero(own < most) >= _NEW_SHARE * len(own) and not any(
            abs(it.offset - link.offset) <= STRIDE and middle in it.frames
            for it in kept[link.other]
        ):
            own += 1
            kept[link.other].append(link)
            yield link
