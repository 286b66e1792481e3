"""A file's takes: the stretches that its recorder made without a pause."""

from dataclasses import replace

import numpy as np

from rerank.follow.accounting import account_in_parts
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing
from rerank.follow.spans import Span
from rerank.profiles.spectra import FRAME_S


def takes_of(pairing: Pairing) -> list[Path]:
    """Return them in the file's order, as far as they lie within the reference.

    A recorder goes on while the reference cannot be heard. So a take spans any gap across which its
    line holds, and reaches on to the next take or the file's end, unless much is unheard there.
    """
    config, takes = pairing.config, list[Path]()
    for path in account_in_parts(pairing, [], searches=True).paths:
        if takes and takes[-1].is_in_line_with(path, config):
            path = takes.pop().joined(path, config)
        takes.append(path)
    edges = [
        pairing.span.start_s,
        *(edge for each in takes for edge in each.span),
        pairing.span.end_s,
    ]
    unheard = list(map(Span, edges[::2], edges[1::2]))
    for number, take in enumerate(takes):
        before, after = unheard[number], unheard[number + 1]
        start_s = before.middle_s if number else before.start_s
        end_s = after.middle_s if number + 1 < len(takes) else after.end_s
        if not _may_span(take, Span(start_s, take.span.start_s), pairing):
            start_s = take.span.start_s
        if not _may_span(take, Span(take.span.end_s, end_s), pairing):
            end_s = take.span.end_s
        takes[number] = replace(take, span=Span(start_s, end_s).within(extent_of(take, pairing)))
    return takes


def extent_of(take: Path, pairing: Pairing) -> Span:
    """Return when the reference starts and ends, by a take's clock."""
    return Span(*map(take.time_map.time_s, (0, pairing.profile.frames)))


def _may_span(take: Path, unheard: Span, pairing: Pairing) -> bool:
    """Return whether the reference has so little sound there that it could have gone unheard."""
    first, last = take.time_map.frames_at(np.array(unheard)).clip(0)
    sound_s = pairing.is_audible[first:last].sum() * FRAME_S
    return bool(sound_s <= pairing.config.segmentation.max_gap_s)
