"""From a stretch that roughly follows the reference to its takes, by the two recordings' samples.

A clock's drift is nearly constant, so a take's blocks lie on one line, a *level*. Lost samples move
all later blocks to another level, for good. Where blocks come back to a level, nothing was lost:
the sound has taken another way, as when two people speak in turn.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rerank.config import Config
from rerank.follow.paths import Path, span_along
from rerank.follow.reading import Pairing
from rerank.follow.spans import Span
from rerank.follow.time_map import Anchor, verified_map
from rerank.profiles.spectra import FRAME_S, RATE_HZ
from rerank.syncing.responses import (
    BLOCK_S,
    LAGS,
    Array,
    Block,
    agreements,
    first_arrival,
    response_at,
    shifted,
    tracked,
)

_TRIED_BLOCKS = 5  # for each rate that is in question
_ANY_RATE = np.linspace(1 - 5e-4, 1 + 5e-4, 21).tolist()
_DOUBTED_BLOCKS = 5  # the most within which a cut is sought


class Take(NamedTuple):
    """What a recorder made without a pause. `weight` is the sum of its blocks' squared z-scores."""

    path: Path
    weight: float = 0.0
    is_inverted: bool = False

    def over(self, span: Span) -> "Take":
        return self._replace(path=replace(self.path, span=span))


@dataclass
class _Level:
    """The blocks on one line, and the sum of their responses."""

    anchors: list[Anchor]
    response: Array

    @property
    def span(self) -> Span:
        return Span(self.anchors[0].time_s, self.anchors[-1].time_s)


def refined(
    paths: Sequence[Path], room: Span, recording: Pairing, reference: Pairing
) -> list[Take]:
    """Return the takes along paths that are nearly in line, or none if the samples are too faint.

    They go on as far into the `room` around the paths as their blocks are heard.
    """
    config, places = recording.config, _places(paths, room)
    rate = _sharpest_rate(paths, places, recording, reference)
    anchors, template = list[Anchor](), np.zeros(LAGS)
    for block in tracked(places, rate, recording, reference, np.zeros(LAGS)):
        anchors.append(block.anchor)
        template += (1 - config.sync.memory) * block.response
    if len(anchors) < config.sync.min_blocks:
        return []
    rate = _median_rate(anchors)
    blocks = tracked(_moved(places, anchors, rate), rate, recording, reference, template)
    levels = _levels(blocks, rate, config)
    if not levels:
        return []
    total = np.sum([each.response for each in levels], axis=0)
    delay_s, is_inverted = first_arrival(total, config.sync)
    takes = [_take(group, delay_s, is_inverted, rate, config) for group in _interleaved(levels)]
    direct = shifted(total, -delay_s * RATE_HZ)
    return list(_abutting(takes, span_along(paths), direct, recording, reference))


def _places(paths: Sequence[Path], room: Span) -> list[Anchor]:
    """Return the middles of blocks that fill a span, each where the nearest path puts it."""
    inner = room.widened(-min(BLOCK_S, room.length_s) / 2)
    times_s = np.linspace(*inner, math.ceil(room.length_s / BLOCK_S)).tolist()
    nearest = np.searchsorted([each.span.end_s for each in paths[:-1]], times_s)
    return [
        Anchor(time_s, paths[number].time_map.reference_s(time_s))
        for time_s, number in zip(times_s, nearest, strict=True)
    ]


def _sharpest_rate(
    paths: Sequence[Path], places: list[Anchor], recording: Pairing, reference: Pairing
) -> float:
    """Return the rate at which some blocks respond best. Jumps may have passed for a drift."""
    longest = max(paths, key=lambda each: each.span.length_s)
    tried = places[:: math.ceil(len(places) / _TRIED_BLOCKS)]
    likely = [1.0, longest.time_map.rate, _median_rate(sorted(longest.time_map.anchors))]
    rates = {round(each, 5) for each in likely + _ANY_RATE * (not longest.is_verified)}

    def sharpness(rate: float) -> float:
        return sum(np.abs(response_at(it, rate, recording, reference)).max() for it in tried)

    return max(sorted(rates), key=sharpness) if len(rates) > 1 else 1.0


def _median_rate(anchors: Sequence[Anchor]) -> float:
    """Return the usual rate from one anchor to the next, which a few jumps do not change."""
    times_s, references_s, _ = np.diff(np.array(anchors), axis=0).T
    rates = references_s[times_s > 0] / times_s[times_s > 0]
    return float(np.median(rates)) if len(rates) else 1.0


def _moved(places: list[Anchor], anchors: list[Anchor], rate: float) -> list[Anchor]:
    """Return the places, each in line with the anchors around it."""
    times_s, references_s, _ = np.array(anchors).T
    wanted_s = np.array([each.reference_s for each in places])
    found_s = wanted_s / rate + np.interp(wanted_s, references_s, times_s - references_s / rate)
    return list(map(Anchor, found_s.tolist(), wanted_s.tolist()))


def _levels(blocks: Iterable[Block], rate: float, config: Config) -> list[_Level]:
    """Sort blocks onto lines. A block that is alone on its line must be very clear."""
    levels, own = list[_Level](), config.sync
    for anchor, response in blocks:
        for level in reversed(levels):
            apart_s = anchor.time_s - level.anchors[-1].time_s
            step_s = anchor.reference_s - level.anchors[-1].reference_s - rate * apart_s
            if abs(step_s) <= own.same_level_s + own.unsteadiness * apart_s:
                level.anchors.append(anchor)
                level.response = level.response + response
                break
        else:
            levels.append(_Level([anchor], response))
    return [it for it in levels if it.anchors[1:] or it.anchors[0].weight >= own.lone_z_score**2]


def _interleaved(levels: Sequence[_Level]) -> list[list[_Level]]:
    """Group the levels whose times overlap."""
    groups = list[list[_Level]]()
    for level in levels:
        if not groups or level.span.start_s > max(each.span.end_s for each in groups[-1]):
            groups.append([])
        groups[-1].append(level)
    return groups


def _take(
    group: list[_Level], delay_s: float, is_inverted: bool, rate: float, config: Config
) -> Take:
    """Return one take for a group's levels. It lies midway between the direct sounds of each."""
    main = max(group, key=lambda each: len(each.anchors))
    ways = [it for it in group if len(it.anchors) >= config.sync.way_share * len(main.anchors)]

    def direct_s(way: _Level) -> float:
        later_s = np.subtract(way.anchors, _moved(way.anchors, main.anchors, rate))[:, 0]
        return float(np.median(later_s)) + first_arrival(way.response, config.sync)[0]

    if len(ways) > 1:
        delay_s = sum(map(direct_s, ways)) / len(ways)
    anchors = [each._replace(time_s=each.time_s + delay_s) for each in main.anchors]
    span = Span(group[0].span.start_s, max(each.span.end_s for each in group))
    time_map = verified_map(anchors, span, config.account)
    if len(anchors) < config.sync.min_blocks:  # too few for a rate of their own
        time_map = time_map.straight(rate)
    weight = sum(anchor.weight for each in group for anchor in each.anchors)
    return Take(Path(span, time_map, is_verified=True), weight, is_inverted)


def _abutting(
    takes: Sequence[Take], heard: Span, response: Array, recording: Pairing, reference: Pairing
) -> Iterator[Take]:
    """Yield the takes, of which each so far spans its blocks' middles, with their true edges.

    A block is heard if only a part of it holds the reference, so the follower has a say in those.
    """
    blocks = Span(takes[0].path.span.start_s, takes[-1].path.span.end_s)
    inner = Span(blocks.start_s + BLOCK_S / 3, blocks.end_s - BLOCK_S / 3)
    where = response, recording, reference
    agreed = Span(_edge_s(takes[0].path, -1, *where), _edge_s(takes[-1].path, 1, *where))
    heard = Span(min(heard.start_s, inner.start_s), max(heard.end_s, inner.end_s)).within(agreed)
    take, start_s = takes[0], heard.start_s
    for later in takes[1:]:
        cut = Span(take.path.span.end_s, later.path.span.start_s)
        if cut.length_s <= _DOUBTED_BLOCKS * BLOCK_S:  # else nothing was heard, and nothing is said
            at_s = _cut_s(take.path, later.path, *where)
            cut = Span(at_s, at_s)
        yield take.over(Span(start_s, cut.start_s))
        take, start_s = later, cut.end_s
    yield take.over(Span(start_s, heard.end_s))


def _edge_s(
    path: Path, side: int, response: Array, recording: Pairing, reference: Pairing
) -> float:
    """Return how far beyond its first block (`side` -1) or its last (1) a path's samples agree."""
    at_s, rate = path.span.end_s if side > 0 else path.span.start_s, path.time_map.rate
    place = Anchor(at_s, path.time_map.reference_s(at_s))
    outwards = agreements(place, rate, 4, response, recording, reference)[::side]
    middle = len(outwards) // 2
    least = recording.config.sync.edge_share * abs(outwards[:middle].mean())
    last = max(int((outwards - least).cumsum().argmax()), middle * 3 // 4)
    return at_s + side * ((last - middle) / RATE_HZ / rate + FRAME_S)


def _cut_s(
    earlier: Path, later: Path, response: Array, recording: Pairing, reference: Pairing
) -> float:
    """Return the moment up to which the samples agree with one path, and then with the other."""
    between = Span(earlier.span.end_s, later.span.start_s)
    rate, blocks = earlier.time_map.rate, math.ceil(between.length_s / BLOCK_S) + 2
    places = (
        Anchor(between.middle_s, it.time_map.reference_s(between.middle_s))
        for it in (earlier, later)
    )
    before, after = (agreements(it, rate, blocks, response, recording, reference) for it in places)
    from_middle = int((before - after).cumsum().argmax()) - len(before) / 2
    near = between.widened(BLOCK_S / 2).within(Span(earlier.span.start_s, later.span.end_s))
    return float(np.clip(between.middle_s + from_middle / RATE_HZ / rate, *near))
