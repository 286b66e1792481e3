"""From rough paths to an account: trace them, segment, and search what is left until none is."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rerank.account import edits
from rerank.account.accounts import Account
from rerank.account.paths import Path
from rerank.account.reading import Pairing
from rerank.account.segmentation import OFF, viterbi
from rerank.account.spans import Span, runs_of, union
from rerank.account.tracing import Trace, frames_in, span_of
from rerank.profiles.spectra import FRAME_S, SECOND_FRAMES, mean_over_time


class _Piece(NamedTuple):
    """Frames in which the track is heard along one trace."""

    trace: Trace
    frames: range


def account_of(pairing: Pairing, paths: Iterable[Path], searched: Sequence[Span] = ()) -> Account:
    """Return what is heard along these paths, and along any others that are found.

    Those are looked for in the `searched` spans, wherever the track is not heard whole.
    """
    traces = [Trace(pairing, path) for path in edits.as_stretched(list(paths), pairing.config)]
    unsure = (edits.at_rate_1(each.path, pairing.config) for each in traces if not each.anchors)
    traces += [trace for path in unsure if path and (trace := Trace(pairing, path)).anchors]
    tried = set[tuple[int, int]]()
    account = _segmented(pairing, traces)
    while path := _branch(traces) or next(_new_paths(pairing, account, searched, tried), None):
        if not any(_has_read(each, path, pairing) for each in traces):
            traces.append(Trace(pairing, path))
            account = _segmented(pairing, traces)
    if searched and len(account.paths) > 1:
        others = edits.paths_throughout(pairing, list(account.paths))
        if others:
            account = _segmented(pairing, [*traces, *(Trace(pairing, each) for each in others)])
    return account


def account_in_parts(pairing: Pairing, paths: Sequence[Path], *, searches: bool) -> Account:
    """Return the same for a recording of any length, which is searched everywhere or nowhere."""
    config, parts = pairing.config, list[Account]()
    for span in pairing.span.divided(config.account.part_s):
        own = [each for each in paths if each.span.within(span).length_s]
        if parts and parts[-1].paths:
            own.append(parts[-1].paths[-1].continued(span.start_s, config.account.step_s))
        parts.append(account_of(replace(pairing, span=span), own, [span] if searches else []))
    return Account.of_parts(parts, config)


def _branch(traces: Iterable[Trace]) -> Path | None:
    """Take a path that some trace has come across."""
    return next((each.branches.pop() for each in traces if each.branches), None)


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


def _has_read(trace: Trace, path: Path, pairing: Pairing) -> bool:
    """Return whether a trace has all that a new path would show."""
    frames = frames_in(path.span, pairing)
    if not frames or trace.is_read[frames].mean() < 0.9:
        return not frames
    own = trace.heard(frames)
    return own.is_in_line_with(path, pairing.config) and (
        bool(trace.anchors) or not path.is_verified
    )


def _segmented(pairing: Pairing, traces: Sequence[Trace]) -> Account:
    """Return the account of the likeliest sequence of these traces."""
    if not traces:
        return Account()
    config, with_waveform = pairing.config.segmentation, any(each.anchors for each in traces)
    nats = np.stack([each.nats(with_waveform=with_waveform) for each in traces], axis=1)
    chosen = viterbi(nats, config.edge_nats, config.level_change_nats)
    pieces = [
        _Piece(trace, frames)
        for number, trace in enumerate(traces)
        for frames in runs_of(chosen == number)
    ]
    pieces = _with_fewest_cuts(sorted(pieces, key=lambda each: each.frames.start), traces, pairing)
    paths = [each.trace.heard(each.frames) for each in pieces]
    gaps = [gap for each in pieces for gap in _gaps_within(each, pairing)]
    gaps += [
        Span(paths[number].span.end_s, paths[number + 1].span.start_s)
        for number, neighbours in enumerate(itertools.pairwise(pieces))
        if _is_missing_between(*neighbours, pairing)
    ]
    return Account.of(paths, union(gaps, FRAME_S), pairing.config)


def _with_fewest_cuts(
    pieces: Sequence[_Piece], traces: Sequence[Trace], pairing: Pairing
) -> list[_Piece]:
    """Give neighbours to one trace that fits them all about as well. A repeat may fit by chance."""

    def fit(trace: Trace, frames: range) -> float:
        return float((trace.scores if has_scores else trace.cosines)[frames].sum())

    has_scores = all(each.trace.anchors for each in pieces)
    least = 1 - pairing.config.account.same_fit_share
    groups: list[tuple[list[range], list[Trace]]] = []  # each with the traces that fit all of it
    for trace, frames in pieces:
        own = fit(trace, frames)
        fitting = [trace, *(each for each in traces if fit(each, frames) >= least * own > 0)]
        if groups and (common := [each for each in groups[-1][1] if each in fitting]):
            groups[-1] = [*groups[-1][0], frames], common
        else:
            groups.append(([frames], fitting))
    joined: list[_Piece] = []
    for group, (trace, *_) in groups:
        for frames in group:
            if joined and joined[-1].trace is trace and joined[-1].frames.stop == frames.start:
                frames = range(joined.pop().frames.start, frames.stop)
            joined.append(_Piece(trace, frames))
    return joined


def _gaps_within(piece: _Piece, pairing: Pairing) -> Iterator[Span]:
    """Yield where a piece lacks a main part of the sound, or has dropped out for a moment."""
    (trace, frames), config = piece, pairing.config
    nats, excess_db = trace.missing_nats[frames] * trace.is_audible[frames], trace.excess_db[frames]
    if pairing.profile.levels is not None:
        is_quiet = excess_db < np.median(excess_db) - config.account.dropout_db
        is_unlike = trace.cosines[frames] < config.segmentation.levels[0]
        is_unlike &= trace.scores[frames] < config.segmentation.waveform_means[-2]
        nats[is_quiet & is_unlike & trace.is_audible[frames]] = config.account.gap_edge_nats
    for run in runs_of(viterbi(nats[:, None, None], config.account.gap_edge_nats) != OFF):
        if len(run) * FRAME_S >= config.account.min_gap_s:
            yield span_of(frames[run.start : run.stop], pairing)


def _is_missing_between(earlier: _Piece, later: _Piece, pairing: Pairing) -> bool:
    """Return whether the track would have been heard between two pieces, had it gone on.

    It would not, if it is silent there, or if the recording is loud enough to mask it.
    """
    config, between = pairing.config.account, range(earlier.frames.stop, later.frames.start)
    if len(between) * FRAME_S < config.min_gap_s:
        return False
    is_excused = np.zeros(len(between), bool)
    for trace, frames in (earlier, later):
        masking_db = np.interp(
            trace.cosines[frames].mean(), config.masking_cosines, config.masking_db
        )
        excess_db = mean_over_time(trace.excess_db[between, None], SECOND_FRAMES)[:, 0]
        is_masked = excess_db > np.median(trace.excess_db[frames]) + masking_db
        is_excused |= trace.is_read[between] & (is_masked | ~trace.is_audible[between])
    return bool(is_excused.mean() < 0.5)
