"""Rank one window's candidates by their solved LFCSP instances."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from rerank.lfcsp import Instance, Solution
from rerank.results import Bounds, Segment
from rerank.runtime.threads import Mapper
from rerank.scoring import confidence, symbols
from rerank.scoring.alignment import Alignment
from rerank.scoring.likeness import share_a_recording, sound_alike_throughout
from rerank.scoring.repeats import truest_place
from rerank.scoring.window import Window

Solver: TypeAlias = Callable[[Instance], Solution]

# Two encodings of one recording differ by less than this; a version with a changed passage by more.
_TIE_SHARE = {"bands": 0.93, "landmarks": 0.8}


@dataclass(frozen=True)
class Verdict:
    """A candidate in one window. Only the winner and its ties have `log_odds`."""

    name: str
    bounds: Bounds
    evidence: float
    segments: tuple[Segment, ...]
    kind: str
    pitch: float
    tempo: float
    log_odds: float | None = None


def rank(
    window: Window, alignments: Mapping[str, Alignment], solver: Solver, mapper: Mapper = map
) -> list[Verdict]:
    """By objective, then by graded evidence, then in the order given.

    The winner's copies share its score, so that the fingerprinter chooses among them.
    """
    if not alignments:
        return []
    spellings = [alignment.spelling for alignment in alignments.values()]
    b, m = symbols.split(spellings, next(iter(alignments.values())).cells)
    solutions = mapper(solver, [Instance(spelling.a, b, m) for spelling in spellings])
    verdicts = [
        _verdict(name, alignment, solution, window.duration_s)
        for (name, alignment), solution in zip(alignments.items(), solutions, strict=True)
    ]
    first, *rest = sorted(verdicts, key=lambda each: (-each.bounds.objective, -each.evidence))
    winner = alignments[first.name]
    if piece := truest_place(window, winner):
        first = replace(first, segments=(winner.segment(piece, window.duration_s, filled=False),))
    odds = confidence.log_odds(window, winner, [alignments[each.name] for each in rest])
    for number, other in enumerate(rest):
        is_close = other.evidence >= _TIE_SHARE[first.kind] * first.evidence
        if sound_alike_throughout(winner, alignments[other.name]):
            rest[number] = replace(
                other, bounds=first.bounds, evidence=first.evidence, log_odds=odds
            )
        # Across kinds, there is no telling which of two copies is closer.
        elif (is_close or other.kind != first.kind) and share_a_recording(
            winner, alignments[other.name]
        ):
            rest[number] = replace(other, log_odds=odds)
    return [replace(first, log_odds=odds), *rest]


def _verdict(name: str, alignment: Alignment, solution: Solution, window_s: float) -> Verdict:
    solid = {piece.first for piece in alignment.solid}
    segments = [
        alignment.segment(piece, window_s, filled=filled)
        for piece, filled in symbols.placed(alignment.spelling, solution)
        if piece.first in solid
    ]
    return Verdict(
        name,
        Bounds(solution.objective, solution.upper_bound),
        alignment.evidence,
        tuple(segment for segment in segments if segment.query_end > segment.query_start),
        alignment.profile.kind,
        alignment.pitch,
        alignment.tempo,
    )
