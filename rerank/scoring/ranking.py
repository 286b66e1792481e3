"""Rank one window's candidates by their solved LFCSP instances."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from rerank.lfcsp import Instance, Solution, solve
from rerank.options import TIME_LIMIT_S, Options
from rerank.results import Bounds, Segment
from rerank.runtime.threads import Mapper
from rerank.scoring import lfcsp_encoding
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.confidence import Judgement
from rerank.scoring.lfcsp_encoding import Encoding, encode
from rerank.scoring.near_duplicates import are_copies, are_identical
from rerank.scoring.repeats import repeats_s
from rerank.scoring.versions import versions_of

Solver: TypeAlias = Callable[[Instance], Solution]
Judge: TypeAlias = Callable[[str], tuple[Judgement, dict[str, float]]]
"""Gives what `overlap.leader_and_simultaneous` does for the leader of this name."""


@dataclass(frozen=True)
class WindowResult:
    """One candidate in one window.

    Only the winner and its ties have `log_odds`, and any track that `is_simultaneous` with it.
    `kind` is that of the profile, and `repeats_s` is as in `Candidate`.
    """

    name: str
    bounds: Bounds
    evidence: float
    segments: tuple[Segment, ...]
    kind: str
    pitch: float
    tempo: float
    log_odds: float | None = None
    is_simultaneous: bool = False
    repeats_s: tuple[float, ...] = ()
    block_scores: Sequence[float] = field(default=(), repr=False)
    predictors: Mapping[str, float] = field(default_factory=dict, repr=False)
    """What the winner's log odds came from."""


def solver_of(options: Options) -> Solver:
    """Return the solver that the options name, with their time limit and seed."""
    limit_s = options.time_limit or TIME_LIMIT_S
    return lambda instance: solve(instance, options.solver, time_limit_s=limit_s, seed=options.seed)


def rank(
    aligner: Aligner,
    alignments: Mapping[str, Alignment],
    judge: Judge,
    solver: Solver,
    mapper: Mapper = map,
) -> list[WindowResult]:
    """Return the candidates by objective, then by evidence, and then in the order given.

    The winner's copies share its score, so that the fingerprinter chooses among them.
    """
    if not alignments:
        return []
    encodings = _encoded(alignments)
    solutions = mapper(solver, _instances(aligner, encodings, {}))
    results = [
        _result(aligner, name, alignments[name], encodings[name], solution)
        for name, solution in zip(alignments, solutions, strict=True)
    ]
    if versions := versions_of(aligner, alignments, min(results, key=_standing).name):
        # Equalised evidence only ranks. The segments stay those of each track's own alignment.
        again = zip(results, mapper(solver, _instances(aligner, encodings, versions)), strict=True)
        results = [replace(result, bounds=bounds_of(solution)) for result, solution in again]
    winner, *others = sorted(results, key=_standing)
    (log_odds, values), simultaneous = judge(winner.name)
    ranked = [winner := replace(winner, log_odds=log_odds, predictors=values)]
    for other in others:
        if other.name in simultaneous:
            other = replace(other, log_odds=simultaneous[other.name], is_simultaneous=True)
        elif not _is_rearranged(winner, other, versions):
            other = _tied_if_copy(winner, other, alignments)
        ranked.append(other)
    return [
        replace(each, repeats_s=repeats_s(aligner, alignments[each.name]))
        if (each.log_odds or 0) > 0
        else each
        for each in ranked
    ]


def instances(aligner: Aligner, alignments: Mapping[str, Alignment]) -> list[Instance]:
    """Return an instance for each alignment, as `rank` would if the best score leads."""
    leader = max(alignments, key=lambda name: alignments[name].score)
    return _instances(aligner, _encoded(alignments), versions_of(aligner, alignments, leader))


def bounds_of(solution: Solution) -> Bounds:
    return Bounds(solution.objective, solution.upper_bound)


def _encoded(alignments: Mapping[str, Alignment]) -> dict[str, Encoding]:
    return {name: encode(each.runs, each.support) for name, each in alignments.items()}


def _instances(
    aligner: Aligner, encodings: Mapping[str, Encoding], versions: Mapping[str, Alignment]
) -> list[Instance]:
    own = list({**encodings, **_encoded(versions)}.values())
    if versions:
        b, m = lfcsp_encoding.split_by_unit(own)
    else:
        fill_weight = aligner.config.ranking.fill_weight
        b, m = lfcsp_encoding.split_by_order(own, aligner.query.blocks, fill_weight)
    return [Instance(each.a, b, m) for each in own]


def _standing(result: WindowResult) -> tuple[int, float]:
    return -result.bounds.objective, -result.evidence


def _is_rearranged(
    winner: WindowResult, other: WindowResult, versions: Mapping[str, Alignment]
) -> bool:
    """Return whether a version is behind for needing more cuts, or for the order of its runs."""
    if winner.name not in versions or other.name not in versions:
        return False
    first, second = versions[winner.name], versions[other.name]
    margin = first.config.ranking.version_margin
    behind = winner.bounds.objective - other.bounds.objective
    lost_to_order = behind - (first.score - second.score)
    return behind > margin and (len(second.runs) > len(first.runs) or lost_to_order > margin)


def _tied_if_copy(
    winner: WindowResult, other: WindowResult, alignments: Mapping[str, Alignment]
) -> WindowResult:
    """Give a copy the winner's log odds, and its score too if nothing tells the two apart."""
    first, second = alignments[winner.name], alignments[other.name]
    if are_identical(first, second):
        return replace(
            other, bounds=winner.bounds, evidence=winner.evidence, log_odds=winner.log_odds
        )
    share = first.config.of(winner.kind).tie_share
    # Across kinds, there is no telling which of two copies is closer.
    is_close = other.evidence >= share * winner.evidence or other.kind != winner.kind
    return (
        replace(other, log_odds=winner.log_odds)
        if is_close and are_copies(first, second)
        else other
    )


def _result(
    aligner: Aligner, name: str, alignment: Alignment, encoding: Encoding, solution: Solution
) -> WindowResult:
    solid = {run.first for run in alignment.solid_runs}
    segments = [
        alignment.segment(run, aligner.query.duration_s, filled=is_filled)
        for run, is_filled in lfcsp_encoding.decode(encoding, solution)
        if run.first in solid
    ]
    return WindowResult(
        name,
        bounds_of(solution),
        float(alignment.evidence),
        tuple(segment for segment in segments if segment.query_end > segment.query_start),
        alignment.profile.kind,
        *alignment.pitch_and_tempo,
        block_scores=alignment.block_scores.tolist(),
    )
