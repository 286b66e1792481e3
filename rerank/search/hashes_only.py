"""The answer for a query of which there are only fingerprints, as `audfprint precompute` leaves.

It may be a whole show. So each place where a track's hashes agree is judged in a window of its
own, the strongest first, against what the other tracks have there.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.follow.spans import Span
from rerank.library.library import HASHES_ONLY
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Result
from rerank.scoring.aligner import Aligner
from rerank.scoring.fusion import from_hashes
from rerank.scoring.overlap import leader_and_simultaneous
from rerank.scoring.query import QueryFeatures
from rerank.scoring.ranking import WindowResult, rank, solver_of
from rerank.search import notices
from rerank.search.aggregation import Aggregator
from rerank.search.context import Context
from rerank.search.decision import Hearing, decided
from rerank.search.explanations import explanation_of

_NO_AUDIO = "answered from its fingerprints alone; its audio would do better"
_HASH_S = 1.0  # a hash reaches about this far beyond its time


def identify_hashes(name: str, shortlist: Sequence[Hit], context: Context) -> Result:
    """Return the answer for a shortlist. Each hit must list its further offsets in `others`."""
    places = [it.unwrapped() for hit in shortlist for it in (hit, *hit.others) if it.times_s]
    whole = Span(0, max((max(each.times_s) for each in places), default=0) + _HASH_S)
    chances = math.ceil(whole.length_s / context.config.search.long_query_s)
    aggregator = Aggregator(shortlist, chances, context.options)
    windows = list(_windows(places, whole, context))
    for start_s, results in windows:
        aggregator.add(results, start_s)
    ranked = aggregator.candidates()
    candidates, matches, _ = decided(ranked, aggregator.sure(ranked), context, Hearing())
    said = f"{name}: {_NO_AUDIO}", *notices.of_wrapped_times(candidates, matches, context.library)
    return Result(name, candidates, matches, None, said, explanation_of(candidates, windows))


def _windows(
    places: list[Hit], whole: Span, context: Context
) -> Iterator[tuple[float, list[WindowResult]]]:
    """Yield the start and the ranking of a window around each place that is no coincidence."""
    config = context.config
    while places:
        times_s = (strongest := max(places, key=lambda each: each.moments)).times_s
        own = Span(min(times_s), min(max(times_s), min(times_s) + config.search.long_query_s))
        window = own.widened(max(_HASH_S, config.search.window_s - own.length_s)).within(whole)
        rest = [_without(each, own) for each in places]
        # A sure play before or after this one is no rival, and gets its own window.
        rivals = (
            place.within(*window)
            for place, left in zip(places, rest, strict=True)
            if place is strongest
            or left.moments < max(config.fusion.sure_moments, place.moments / 2)
        )
        yield window.start_s, _ranked(list(rivals), window, context)
        places = [each for each in rest if each.moments >= config.fusion.sure_moments]


def _without(place: Hit, span: Span) -> Hit:
    kept = (at_s for at_s in place.times_s if not span.start_s <= at_s <= span.end_s)
    return replace(place, times_s=tuple(kept))


def _ranked(places: Sequence[Hit], window: Span, context: Context) -> list[WindowResult]:
    """Rank the tracks, each by its best place."""
    silence = QueryFeatures(np.broadcast_to(np.float32(0), round(window.length_s * RATE_HZ)))
    aligner, best = Aligner(silence, None, context.config), dict[str, Hit]()
    for place in places:
        best[place.name] = max(best.get(place.name, place), place, key=lambda each: each.moments)
    found = {
        name: it for name, hit in best.items() if (it := from_hashes(aligner, HASHES_ONLY, hit))
    }
    judge = partial(leader_and_simultaneous, aligner, found, collection_size=context.tracks)
    return rank(aligner, found, judge, solver_of(context.options))
