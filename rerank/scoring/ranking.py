"""Rank one window's candidates by their solved LFCSP instances."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from rerank.lfcsp import Instance, Solution, solve
from rerank.options import TIME_LIMIT_S, Options
from rerank.results import Bounds, Segment
from rerank.runtime.threads import Mapper
from rerank.scoring import company, confidence, symbols
from rerank.scoring.alignment import Alignment
from rerank.scoring.levelling import levelled
from rerank.scoring.likeness import share_a_recording, sound_alike_throughout
from rerank.scoring.repeats import repeats_s
from rerank.scoring.window import Window

Solver: TypeAlias = Callable[[Instance], Solution]

# Two encodings of one recording differ by less than this; a version with a changed passage by more.
_TIE_SHARE = {"bands": 0.93, "landmarks": 0.8, "hashes": 0.8}
_NOTICEABLE = 2  # units between levelled versions; rounding makes less


@dataclass(frozen=True)
class Verdict:
    """A candidate in one window. Only the winner and its ties have `log_odds`, and any track
    that `is_under` it, playing at the same time.
    """

    name: str
    bounds: Bounds
    evidence: float
    segments: tuple[Segment, ...]
    kind: str
    pitch: float
    tempo: float
    log_odds: float | None = None
    is_under: bool = False
    repeats_s: tuple[float, ...] = ()


def solver_of(options: Options) -> Solver:
    limit_s = options.time_limit or TIME_LIMIT_S
    return lambda instance: solve(instance, options.solver, time_limit_s=limit_s, seed=options.seed)


def rank(
    window: Window,
    alignments: Mapping[str, Alignment],
    tracks: int,
    solver: Solver,
    mapper: Mapper = map,
) -> list[Verdict]:
    """By objective, then by graded evidence, then in the order given.

    The winner's copies share its score, so that the fingerprinter chooses among them. `tracks`
    is the size of the collection.
    """
    if not alignments:
        return []
    solutions = dict(zip(alignments, mapper(solver, _instances(alignments, {})), strict=True))
    verdicts = [_verdict(name, alignments[name], solutions[name], window) for name in alignments]
    if versions := _versions(window, alignments, min(verdicts, key=_standing).name):
        again = zip(verdicts, mapper(solver, _instances(alignments, versions)), strict=True)
        verdicts = [replace(verdict, bounds=_bounds(solution)) for verdict, solution in again]
    first, *rest = sorted(verdicts, key=_standing)
    winner = alignments[first.name]
    under = company.under(window, alignments, first.name, tracks)
    rivals = [alignments[each.name] for each in rest if each.name not in under]
    odds = confidence.log_odds(window, winner, rivals, tracks)
    for number, other in enumerate(rest):
        is_close = other.evidence >= _TIE_SHARE[first.kind] * first.evidence
        if other.name in under:
            rest[number] = replace(other, log_odds=under[other.name], is_under=True)
        elif _is_rearranged(first, other, versions):
            continue
        elif sound_alike_throughout(winner, alignments[other.name]):
            rest[number] = replace(
                other, bounds=first.bounds, evidence=first.evidence, log_odds=odds
            )
        # Across kinds, there is no telling which of two copies is closer.
        elif (is_close or other.kind != first.kind) and share_a_recording(
            winner, alignments[other.name]
        ):
            rest[number] = replace(other, log_odds=odds)
    return [
        replace(each, repeats_s=repeats_s(window, alignments[each.name]))
        if (each.log_odds or 0) > 0
        else each
        for each in (replace(first, log_odds=odds), *rest)
    ]


def instances(window: Window, alignments: Mapping[str, Alignment]) -> list[Instance]:
    """Those whose objectives decide the ranking."""
    leader = max(alignments, key=lambda name: alignments[name].score)
    return _instances(alignments, _versions(window, alignments, leader))


def _instances(
    alignments: Mapping[str, Alignment], versions: Mapping[str, Alignment]
) -> list[Instance]:
    spellings = [versions.get(name, each).spelling for name, each in alignments.items()]
    cells = next(iter(alignments.values())).cells
    b, m = symbols.split_by_level(spellings) if versions else symbols.split(spellings, cells)
    return [Instance(spelling.a, b, m) for spelling in spellings]


def _standing(verdict: Verdict) -> tuple[int, float]:
    return -verdict.bounds.objective, -verdict.evidence


def _versions(
    window: Window, alignments: Mapping[str, Alignment], leader: str
) -> dict[str, Alignment]:
    """The leader and the tracks that hold much of its sound, levelled; nothing if it is alone."""
    best = alignments[leader]
    names = [leader] + [
        name
        for name, other in alignments.items()
        if other is not best
        and other.profile.kind == best.profile.kind == "bands"
        and share_a_recording(best, other)
    ]
    if len(names) == 1:
        return {}
    return dict(zip(names, levelled(window, [alignments[name] for name in names]), strict=True))


def _is_rearranged(first: Verdict, other: Verdict, versions: Mapping[str, Alignment]) -> bool:
    """Whether it takes more cuts than the winner, or loses more to the query's order."""
    if first.name not in versions or other.name not in versions:
        return False
    cuts, lost = zip(
        *(
            (len(versions[each.name].pieces), versions[each.name].score - each.bounds.objective)
            for each in (first, other)
        ),
        strict=True,
    )
    is_behind = other.bounds.objective < first.bounds.objective - _NOTICEABLE
    return is_behind and (cuts[1] > cuts[0] or lost[1] > lost[0] + _NOTICEABLE)


def _bounds(solution: Solution) -> Bounds:
    return Bounds(solution.objective, solution.upper_bound)


def _verdict(name: str, alignment: Alignment, solution: Solution, window: Window) -> Verdict:
    solid = {piece.first for piece in alignment.solid}
    segments = [
        alignment.segment(piece, window.duration_s, filled=filled)
        for piece, filled in symbols.placed(alignment.spelling, solution)
        if piece.first in solid
    ]
    return Verdict(
        name,
        _bounds(solution),
        float(alignment.evidence),
        tuple(segment for segment in segments if segment.query_end > segment.query_start),
        alignment.profile.kind,
        alignment.speed.pitch,
        alignment.tempo,
    )
