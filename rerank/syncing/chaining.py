"""A file that is placed on another file, carried over to the timeline of the reference."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rerank.config import Config
from rerank.follow.paths import Path
from rerank.follow.spans import Span
from rerank.follow.time_map import Anchor, verified_map
from rerank.syncing.refining import Take

_ANCHOR_S = 5  # apart, which is close enough for two clocks that wander


class Placement(NamedTuple):
    """A file's takes, the time that each `reaches` beyond what was checked, and the file's own."""

    takes: Sequence[Take]
    reaches: Sequence[Span]
    span: Span
    notices: Sequence[str]

    @property
    def whole(self) -> list[Take]:
        """The takes, each over all that it reaches."""
        return list(map(Take.over, self.takes, self.reaches))


def chained(own: Placement, other: Placement, config: Config) -> Placement:
    """Return a placement on another file as one on whatever that is placed on."""
    found = [
        each
        for take, reach in zip(own.takes, own.reaches, strict=True)
        for each in _carried(take, reach, other, config)
    ]
    return own._replace(takes=[take for take, _ in found], reaches=[span for _, span in found])


def _carried(
    take: Take, reach: Span, other: Placement, config: Config
) -> Iterator[tuple[Take, Span]]:
    """Yield a take's part in each take of the other file, with its reach."""
    for link in other.whole:
        start_s, end_s = take.path.time_map.inverse(np.array(link.path.span)).tolist()
        if not (span := take.path.span.within(Span(start_s, end_s))).length_s:
            continue
        anchors = [
            Anchor(at, link.path.time_map.reference_s(take.path.time_map.reference_s(at)))
            for at in np.linspace(*span, 2 + int(span.length_s / _ANCHOR_S)).tolist()
        ]
        is_verified = take.path.is_verified and link.path.is_verified
        path = Path(span, verified_map(anchors, span, config.account), is_verified=is_verified)
        beyond = Span(
            start_s if link.path.span.start_s > other.span.start_s else -math.inf,
            end_s if link.path.span.end_s < other.span.end_s else math.inf,
        )
        yield Take(path, take.weight, take.is_inverted != link.is_inverted), reach.within(beyond)
