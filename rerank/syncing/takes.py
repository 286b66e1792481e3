"""A file's takes: the stretches that its recorder made without a pause, and so in order."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rerank.config import Config
from rerank.follow import edits
from rerank.follow.accounting import account_in_parts
from rerank.follow.paths import Path, span_along
from rerank.follow.reading import Pairing
from rerank.follow.spans import Span
from rerank.profiles.spectra import FRAME_S
from rerank.syncing.refining import Take, refined
from rerank.syncing.responses import BLOCK_S


def takes_of(recording: Pairing, reference: Pairing) -> list[Take]:
    """Return them in the file's order, as far as they lie within the reference."""
    stretches, takes = _stretches(_paths(recording), recording), list[Take]()
    cuts_s = [(a[-1].span.end_s + b[0].span.start_s) / 2 for a, b in itertools.pairwise(stretches)]
    edges_s = [recording.span.start_s, *cuts_s, recording.span.end_s]
    for paths, start_s, end_s in zip(stretches, edges_s, edges_s[1:], strict=False):
        room = Span(start_s, end_s)
        found = _takes_along(paths, room, recording, reference)
        if takes and takes[-1].path.is_verified:  # a jump needs proof where going on fits too
            heard = span_along(paths)
            going_on = replace(takes[-1].path.continued(start_s, BLOCK_S), span=heard)
            others = _takes_along([going_on], room, recording, reference)
            if _weight(others) > recording.config.sync.jump_share * _weight(found):
                found = [each for each in others if each.path.is_verified]
        takes += found
    return _filled_out(_joined(_forward(takes, recording), recording.config), cuts_s, recording)


def _takes_along(
    paths: Sequence[Path], room: Span, recording: Pairing, reference: Pairing
) -> list[Take]:
    heard = span_along(paths)
    extent = Span(extent_of(paths[0], recording).start_s, extent_of(paths[-1], recording).end_s)
    room = room.within(extent).within(heard.widened(recording.config.sync.unheard_s))
    found = refined(paths, room, recording, reference) if room.length_s else []
    found += _unrefined(paths, [each.path.span for each in found], recording)
    return sorted(found, key=lambda each: each.path.span)


def _weight(takes: Iterable[Take]) -> float:
    return sum(each.weight for each in takes if each.path.is_verified)


def _joined(takes: Iterable[Take], config: Config) -> list[Take]:
    """Join the takes that are in line, and alike in whether they are verified."""
    joined = list[Take]()
    for take in takes:
        last = joined[-1].path if joined else None
        is_alike = last and last.is_verified == take.path.is_verified
        if last and is_alike and last.is_in_line_with(take.path, config):
            weight = joined.pop().weight + take.weight
            take = take._replace(path=last.joined(take.path, config), weight=weight)
        joined.append(take)
    return joined


def extent_of(take: Path, recording: Pairing) -> Span:
    """Return when the reference starts and ends, by a take's clock."""
    return Span(*map(take.time_map.time_s, (0, recording.profile.frames)))


def reaches(takes: Sequence[Take], recording: Pairing) -> list[Span]:
    """Return each take's time. One that is heard up to an end of the reference goes on beyond."""
    spans = [each.path.span for each in takes]
    if spans and spans[0].start_s <= extent_of(takes[0].path, recording).start_s + FRAME_S:
        spans[0] = spans[0]._replace(start_s=recording.span.start_s)
    if spans and spans[-1].end_s >= extent_of(takes[-1].path, recording).end_s - FRAME_S:
        spans[-1] = spans[-1]._replace(end_s=recording.span.end_s)
    return spans


def _paths(recording: Pairing) -> Sequence[Path]:
    """Return what is heard. In music that repeats, a path may fit where another fits better."""
    config, paths = recording.config, account_in_parts(recording, [], searches=True).paths
    rivals = list[Path]()
    for path in paths:
        parts = list(path.span.divided(config.account.search_s[-1]))
        for part in dict.fromkeys([parts[0], parts[len(parts) // 2], parts[-1]]):
            found = edits.path_in(recording, part, path if path.is_verified else None)
            if found and not any(_are_near(it, found, recording) for it in (path, *rivals)):
                rivals.append(found)
    if not rivals:
        return paths
    return account_in_parts(recording, [*paths, *rivals], searches=False).paths


def _are_near(earlier: Path, later: Path, recording: Pairing) -> bool:
    return abs(earlier.jump_s(later)) <= recording.config.sync.reach_s


def _stretches(paths: Sequence[Path], recording: Pairing) -> list[list[Path]]:
    """Group the paths that are nearly in line. A recorder goes on while nothing can be heard."""
    stretches = list[list[Path]]()
    for path in paths:
        if not (stretches and _are_near(stretches[-1][-1], path, recording)):
            stretches.append([])
        stretches[-1].append(path)
    return stretches


def _unrefined(paths: Sequence[Path], placed: Sequence[Span], recording: Pairing) -> Iterator[Take]:
    """Yield what was heard and has no blocks. It is verified only if it is too brief for them."""
    config = recording.config
    for path, *_ in _joined(map(Take, paths), config):
        is_brief = path.span.length_s <= (config.sync.min_blocks + 1) * BLOCK_S and not placed
        for span in path.span.without(placed):
            if not (placed and _may_span(path, span, recording)):
                own = replace(path, span=span, is_verified=path.is_verified and is_brief)
                yield Take(own, span.length_s)


def _forward(takes: Sequence[Take], recording: Pairing) -> list[Take]:
    """Return the weightiest takes along which the reference's time only goes forward.

    An edge that is the file's or the reference's own needs no pause to explain it, and counts more.
    """
    config, chains = recording.config.sync, list[tuple[float, list[Take]]]()
    for take in takes:
        span, limits = take.path.span, extent_of(take.path, recording).within(recording.span)
        edges = sum(abs(a - b) <= config.edge_s for a, b in zip(span, limits, strict=True))
        latest_s = take.path.reference.start_s + config.overlap_s
        before = (each for each in chains if each[1][-1].path.reference.end_s <= latest_s)
        weight, chain = max(before, key=lambda each: each[0], default=(0.0, []))
        chains.append((weight + take.weight * config.edge_factor**edges, [*chain, take]))
    return max(chains, key=lambda each: each[0], default=(0.0, []))[1]


def _filled_out(takes: Sequence[Take], cuts_s: Sequence[float], recording: Pairing) -> list[Take]:
    """Let each take reach its neighbour or the file's end, if little could be heard before that.

    Two takes meet at one of the follower's `cuts_s`, if that lies between them.
    """
    spans = [each.path.span for each in takes]
    for number, take in enumerate(takes):
        (start_s, end_s), later = spans[number], takes[number + 1 : number + 2]
        if not number and _may_span(take.path, Span(0, start_s), recording):
            start_s = 0
        between = Span(end_s, spans[number + 1].start_s if later else recording.span.end_s)
        if not later and _may_span(take.path, between, recording):
            end_s = between.end_s
        elif later and take.path.jump_s(later[0].path) >= 0:  # else the file has something more
            at_s = next((it for it in cuts_s if end_s <= it <= between.end_s), between.middle_s)
            halves = Span(end_s, at_s), Span(at_s, between.end_s)
            if all(map(_may_span, (take.path, later[0].path), halves, (recording, recording))):
                end_s = at_s
                spans[number + 1] = spans[number + 1]._replace(start_s=end_s)
        spans[number] = Span(start_s, end_s).within(extent_of(take.path, recording))
    return list(map(Take.over, takes, spans))


def _may_span(take: Path, unheard: Span, recording: Pairing) -> bool:
    """Return whether the reference has so little sound there that it could have gone unheard."""
    first, last = take.time_map.frames_at(np.array(unheard)).clip(0)
    return bool(recording.is_audible[first:last].sum() * FRAME_S <= recording.config.sync.edge_s)
