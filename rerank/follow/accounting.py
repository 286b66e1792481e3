"""From rough paths to an account: follow them, segment, and search what is left until none is."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rerank.follow import edits
from rerank.follow.accounts import Account
from rerank.follow.follower import Follower, State
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing
from rerank.follow.segmentation import viterbi
from rerank.follow.spans import Span, frames_in, runs_of, span_of, union
from rerank.profiles.spectra import FRAME_S, Floats


class _Piece(NamedTuple):
    """Frames in which the track is heard along one follower."""

    follower: Follower
    frames: range


def account_of(pairing: Pairing, paths: Iterable[Path], searched: Sequence[Span] = ()) -> Account:
    """Return what is heard along these paths, and along any others that are found.

    Those are looked for in the `searched` spans, wherever the track is not heard whole.
    """
    rough = edits.as_stretched(list(paths), pairing.config)
    followers = list(_put_right(pairing, [_followed(pairing, path) for path in rough]))
    tried = set[tuple[int, int]]()
    account = _segmented(pairing, followers)
    while path := _branch(followers) or next(_new_paths(pairing, account, searched, tried), None):
        if not any(_has_read(each, path, pairing) for each in followers):
            followers.append(_followed(pairing, path))
            account = _segmented(pairing, followers)
    is_cut = searched and len(account.paths) > 1
    if whole := edits.paths_throughout(pairing, list(account.paths)) if is_cut else []:
        return _segmented(pairing, [*followers, *(_followed(pairing, each) for each in whole)])
    return account if account.paths else _of_faint_layer(pairing, followers)


def account_in_parts(pairing: Pairing, paths: Sequence[Path], *, searches: bool) -> Account:
    """Return the same for a recording of any length, which is searched everywhere or nowhere."""
    config, parts = pairing.config, list[Account]()
    for span in pairing.span.divided(config.account.part_s):
        own = [each for each in paths if each.span.within(span).length_s]
        if parts and parts[-1].paths:
            own.append(parts[-1].paths[-1].continued(span.start_s, config.account.step_s))
        parts.append(account_of(replace(pairing, span=span), own, [span] if searches else []))
    return Account.of_parts(parts, config)


def _followed(pairing: Pairing, path: Path) -> Follower:
    follower = Follower(pairing.profile, path, pairing.config)
    follower.listen(pairing)
    return follower


def _put_right(pairing: Pairing, followers: Sequence[Follower]) -> Iterator[Follower]:
    """Yield each follower or, if it lacks the waveform, any that find that close by.

    Beside a path that has it, a piece at the reference's own rate is taken to be merely brief.
    """
    is_found = any(each.anchors for each in followers)
    for follower in followers:
        is_doubted = not follower.anchors and (not is_found or follower.path.time_map.rate != 1)
        nearby = edits.near_misses(follower.path, pairing.config) if is_doubted else []
        yield from [it for path in nearby if (it := _followed(pairing, path)).anchors] or [follower]


def _of_faint_layer(pairing: Pairing, followers: Sequence[Follower]) -> Account:
    """Return the account of a track whose waveform is there, though no stretch fits its profile."""
    verified = [each for each in followers if each.anchors]
    pieces = [_Piece(each, frames_in(each.path.span.within(pairing.span))) for each in verified]
    if not (piece := max(pieces, key=lambda each: len(each.frames), default=None)):
        return Account()
    path = piece.follower.heard(piece.frames, pairing.span)
    return Account.of([path], _gaps_within(piece, pairing), pairing.config)


def _branch(followers: Iterable[Follower]) -> Path | None:
    """Take a path that some follower has come across."""
    return next((each.branches.pop() for each in followers if each.branches), None)


def _new_paths(
    pairing: Pairing, account: Account, searched: Sequence[Span], tried: set[tuple[int, int]]
) -> Iterator[Path]:
    """Yield what a search finds in each excerpt that has not been `tried`, and add those to it."""
    config = pairing.config
    like = max(account.paths, key=lambda each: each.span.length_s, default=None)
    for free in searched:
        for excerpt in _excerpts(free.within(pairing.span), account, config.account.search_s):
            key = round(excerpt.start_s * 2), round(excerpt.end_s * 2)
            if excerpt.length_s >= config.search.min_query_s and key not in tried:
                tried.add(key)
                if path := edits.path_in(pairing, excerpt, like):
                    yield replace(path, limits=free)


def _excerpts(free: Span, account: Account, lengths_s: Sequence[float]) -> Iterator[Span]:
    """Yield what is worth a search: each hole, beginning at its edges, and both sides of each cut.

    In music that repeats, a path may run on well enough through a piece that lies elsewhere.
    """
    *short_s, longest_s = lengths_s
    for hole in free.without(account.intact):
        for length_s in short_s:
            if any(each.end_s == hole.start_s for each in account.intact):
                yield Span(hole.start_s, hole.start_s + length_s).within(hole)
            if any(each.start_s == hole.end_s for each in account.intact):
                yield Span(hole.end_s - length_s, hole.end_s).within(hole)
        yield from hole.divided(longest_s)
    for earlier, later in itertools.pairwise(each.span.within(free) for each in account.paths):
        yield Span(earlier.end_s - short_s[0], earlier.end_s).within(earlier)
        yield Span(later.start_s, later.start_s + short_s[0]).within(later)


def _has_read(follower: Follower, path: Path, pairing: Pairing) -> bool:
    """Return whether a follower has all that a new path would show."""
    frames = frames_in(path.span.within(pairing.span))
    if not frames or follower[frames]["is_read"].mean() < 0.9:
        return not frames
    own = follower.heard(frames, pairing.span)
    return own.is_in_line_with(path, pairing.config) and (
        bool(follower.anchors) or not path.is_verified
    )


def _segmented(pairing: Pairing, followers: Sequence[Follower]) -> Account:
    """Return the account of the likeliest sequence of these followers."""
    if not followers:
        return Account()
    config, clarity = pairing.config.segmentation, max(map(_clarity, followers))
    nats = np.stack([_emissions(each, pairing, clarity) for each in followers], axis=1)
    chosen = viterbi(nats, config.edge_nats, config.level_change_nats)
    frames = frames_in(pairing.span)
    pieces = [
        _Piece(follower, frames[run.start : run.stop])
        for number, follower in enumerate(followers)
        for run in runs_of(chosen == number)
    ]
    pieces.sort(key=lambda each: each.frames.start)
    pieces = _with_fewest_cuts(pieces, followers, pairing)
    paths = [each.follower.heard(each.frames, pairing.span) for each in pieces]
    gaps = [gap for each in pieces for gap in _gaps_within(each, pairing)]
    gaps += [
        Span(paths[number].span.end_s, paths[number + 1].span.start_s)
        for number, neighbours in enumerate(itertools.pairwise(pieces))
        if _is_missing_between(*neighbours, pairing)
    ]
    return Account.of(paths, union(gaps, FRAME_S), pairing.config)


def _clarity(follower: Follower) -> float:
    """Return the waveform's z-score for each unit of the profile's fit, where the track fits."""
    rows, least = follower[follower.frames], follower.config.segmentation.levels[0]
    if not follower.has_scores:
        return -1.0
    rows = rows[(rows["fits"] >= least) & (rows["scores"] != 0)]
    return max(0.0, float(np.median(rows["scores"] / rows["fits"]))) if len(rows) else 0.0


def _emissions(follower: Follower, pairing: Pairing, clarity: float) -> Floats:
    """Return a follower's (frames, levels) emissions, with a prior where its path was found.

    `clarity` is that of the best path. Where the waveform is clear, a path without it only
    resembles the track, as other music in the same key does.
    """
    config, path = pairing.config, follower.path
    nats = follower.nats(pairing.span, with_waveform=clarity >= 0)
    excess = clarity - config.account.clear_waveform
    if excess > 0 and not follower.has_scores and path.pitch_and_tempo == (1, 1):
        expected = excess * np.array(config.segmentation.levels)
        nats -= np.minimum(expected**2 / 2, 2 * config.segmentation.max_frame_nats)
    inner = path.span.widened(-min(config.account.rough_s, path.span.length_s / 4))
    frames, first = frames_in(inner.within(pairing.span)), frames_in(pairing.span).start
    nats[frames.start - first : frames.stop - first] += config.account.prior_nats
    return nats


def _with_fewest_cuts(
    pieces: Sequence[_Piece], followers: Sequence[Follower], pairing: Pairing
) -> list[_Piece]:
    """Give neighbours to one follower that fits them all about as well, as a repeat may."""

    def fit(follower: Follower, frames: range) -> float:
        return float(follower[frames]["scores" if has_scores else "fits"].sum())

    has_scores = all(each.follower.anchors for each in pieces)
    least = 1 - pairing.config.account.same_fit_share
    groups = list[tuple[list[range], list[Follower]]]()  # with the followers that fit all of each
    for follower, frames in pieces:
        own = fit(follower, frames)
        fitting = [follower, *(each for each in followers if fit(each, frames) >= least * own > 0)]
        if groups and (common := [each for each in groups[-1][1] if each in fitting]):
            groups[-1] = [*groups[-1][0], frames], common
        else:
            groups.append(([frames], fitting))
    joined: list[_Piece] = []
    for group, (follower, *_) in groups:
        for frames in group:
            last = joined[-1] if joined else None
            if last and last.follower is follower and last.frames.stop == frames.start:
                frames = range(joined.pop().frames.start, frames.stop)
            joined.append(_Piece(follower, frames))
    return joined


def _gaps_within(piece: _Piece, pairing: Pairing) -> Iterator[Span]:
    """Yield where a piece lacks a main part of the sound, or has dropped out for a moment."""
    for run in runs_of(piece.follower.states(piece.frames) == State.MISSING):
        if len(run) * FRAME_S >= pairing.config.account.min_gap_s:
            yield span_of(piece.frames[run.start : run.stop])


def _is_missing_between(earlier: _Piece, later: _Piece, pairing: Pairing) -> bool:
    """Return whether the track would have been heard between two pieces, had it gone on."""
    between = range(earlier.frames.stop, later.frames.start)
    if len(between) * FRAME_S < pairing.config.account.min_gap_s:
        return False
    states = [each.follower.states_beside(each.frames, between) for each in (earlier, later)]
    return bool(np.all(np.array(states) == State.MISSING, axis=0).mean() > 0.5)
