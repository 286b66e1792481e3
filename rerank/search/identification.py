"""One query's way from its audio and its shortlist to a result.

It is searched in windows of up to half a minute, each with one winner. What a winner leaves
unexplained is searched again, for another track.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.errors import AudioError
from rerank.follow.spans import Span
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ, Floats
from rerank.results import Candidate, Result
from rerank.scoring import paper
from rerank.scoring.query import QueryFeatures
from rerank.scoring.ranking import WindowResult, bounds_of, rank, solver_of
from rerank.search import notices
from rerank.search.aggregation import Aggregator
from rerank.search.cascade import search
from rerank.search.context import Context
from rerank.search.decision import Hearing, decided, hearing_of
from rerank.search.explanations import explanation_of

_EDGE_SAMPLES, _RIPPLE = 256, 1e-4


@dataclass(frozen=True)
class SearchedWindow:
    """A window's ranking, in its own time, and what was wrong with the references that it met."""

    start_s: float
    results: list[WindowResult]
    notices: list[str]
    is_second: bool = False
    """Whether it is a part of another window, which that one's winner left unexplained."""
    is_steady: bool = False
    """Whether nothing was found in it, and it is nearly all a tone or a hum."""


def identify(name: str, samples: Floats, shortlist: Sequence[Hit], context: Context) -> Result:
    """Return the answer for mono samples at `RATE_HZ`. Raises AudioError if they are too few."""
    config, duration_s = context.config.search, len(samples) / RATE_HZ
    if duration_s < config.min_query_s:
        raise AudioError(f"{name}: too short, at {duration_s:.2f} s; give a second or more")
    hits, start_s, searched = {hit.name: hit for hit in shortlist}, 0.0, list[SearchedWindow]()
    for part in np.array_split(samples, math.ceil(duration_s / config.window_s)):
        if _changes(part):
            searched += _search_thoroughly(
                part, start_s, _with_last_winner(hits, searched), context
            )
        start_s += len(part) / RATE_HZ
    aggregator = Aggregator(
        shortlist, sum(not each.is_second for each in searched), context.options
    )
    for window in searched:
        cost = config.second_search_cost if window.is_second else 0.0
        aggregator.add(window.results, window.start_s, cost=cost, likely_only=window.is_second)
    loudness = bands.loudness_of(samples) if context.options.scorer == "paper" else None
    flaw = None
    if all(each.is_steady for each in searched):  # DC is not even searched
        flaw = notices.STEADY if samples.any() else notices.SILENT
    hearing = hearing_of(samples, context.config)
    return result_of(name, aggregator, searched, (), loudness, context, hearing, flaw=flaw)


def search_window(
    samples: Floats, start_s: float, hits: Mapping[str, Hit], context: Context
) -> SearchedWindow:
    """Search and rank samples that start at this time of the hits. They must not be silent."""
    query = QueryFeatures.levelled(samples)
    own = {name: hit.within(start_s, start_s + query.duration_s) for name, hit in hits.items()}
    candidates = search(query, own, context)
    solver = solver_of(context.options)
    results = rank(
        candidates.aligner, candidates.alignments, candidates.judged, solver, context.map
    )
    window = SearchedWindow(start_s, results, candidates.retriever.notices)
    if _likely_winner(window):
        return window
    return replace(window, is_steady=query.steady_share >= context.config.search.steady_share)


def result_of(
    name: str,
    aggregator: Aggregator,
    searched: Sequence[SearchedWindow],
    said: Sequence[str],
    loudness: Floats | None,
    context: Context,
    hearing: Hearing,
    *,
    flaw: str | None,
) -> Result:
    """Return the result with its notices. Given a `loudness`, the paper's scorer ranks.

    A `flaw` says why the query could match nothing.
    """
    found = aggregator.candidates()
    if loudness is not None:
        found = _ranked_by_loudness(found, loudness, context)
    candidates, matches, related = decided(found, aggregator.sure(found), context, hearing)
    own = [f"{name}: {flaw}"] if flaw else notices.of_answer(name, candidates, matches, context)
    met = [notice for window in searched for notice in window.notices]
    why = explanation_of(candidates, [(each.start_s, each.results) for each in searched])
    told = tuple(dict.fromkeys([*said, *met, *own]))
    return Result(name, candidates, matches, None, told, why, related, hearing.duration_s)


def _search_thoroughly(
    samples: Floats, start_s: float, hits: Mapping[str, Hit], context: Context
) -> list[SearchedWindow]:
    """Search a window, and then each stretch of sound that a likely winner leaves unexplained."""
    config = context.config.search
    searched = [window := search_window(samples, start_s, hits, context)]
    if not (winner := _likely_winner(window)):
        return searched
    explaining = [winner, *(each for each in window.results if each.is_simultaneous)]
    explained = (Span(it.query_start, it.query_end) for each in explaining for it in each.segments)
    for first_s, last_s in Span(0, len(samples) / RATE_HZ).without(explained):
        rest = samples[round(first_s * RATE_HZ) : round(last_s * RATE_HZ)]
        is_long = last_s - first_s >= config.min_unexplained_s
        if is_long and np.var(rest) > config.pause_power_share * np.var(samples):
            again = _search_thoroughly(
                rest, start_s + first_s, _with_last_winner(hits, searched), context
            )
            searched += [replace(each, is_second=True) for each in again]
    return searched


def _changes(samples: Floats) -> bool:
    """Return whether there is more than DC, which a resampler leaves with a step at either end."""
    inner = samples[_EDGE_SAMPLES:-_EDGE_SAMPLES]
    return bool(np.ptp(inner) > _RIPPLE * abs(inner.mean()))


def _likely_winner(window: SearchedWindow) -> WindowResult | None:
    first = window.results[0] if window.results else None
    return first if first and (first.log_odds or 0) > 0 and first.segments else None


def _with_last_winner(
    hits: Mapping[str, Hit], searched: Sequence[SearchedWindow]
) -> dict[str, Hit]:
    """Return the shortlist with the track that was last heard, which is likely to go on."""
    winner = next(filter(None, map(_likely_winner, reversed(searched))), None)
    if winner is None or winner.name in hits:
        return dict(hits)
    return {**hits, winner.name: Hit(winner.name, 0)}


def _ranked_by_loudness(
    candidates: Sequence[Candidate], loudness: Floats, context: Context
) -> list[Candidate]:
    """Rank again with the paper's scorer. Segments and confidence still come from the bands."""
    profiles = {each.name: context.library.reference(each.name).profile for each in candidates}
    levels = {name: profile.loudness for name, profile in profiles.items() if profile}
    instances = paper.instances(loudness, list(levels.values()))
    rescored = {each.name: replace(each, score=None, lfcs=None) for each in candidates}
    for name, solution in zip(
        levels, context.map(solver_of(context.options), instances), strict=True
    ):
        score, bounds = float(solution.objective), bounds_of(solution)
        rescored[name] = replace(rescored[name], score=score, lfcs=bounds, scorer="paper")
    ranked = sorted(
        rescored.values(),
        key=lambda each: (each.score is None, -(each.score or 0), each.original_rank or math.inf),
    )
    return [replace(each, rank=rank) for rank, each in enumerate(ranked, 1)]
