"""Why a query's first candidate leads, from the rankings of its windows."""

from collections import defaultdict
from collections.abc import Sequence

from rerank.results import Candidate, Explanation
from rerank.scoring import confidence
from rerank.scoring.ranking import WindowResult
from rerank.scoring.similarity import BLOCK_S


def explanation_of(
    candidates: Sequence[Candidate], windows: Sequence[tuple[float, Sequence[WindowResult]]]
) -> Explanation:
    """Return it without names. Each window is its start and its results."""
    names = [each.name for each in candidates if not each.tied_with][:2]
    scores: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])  # by the query's block
    for start_s, results in windows:
        for result in (each for each in results if each.name in names):
            side = names.index(result.name)
            for block, score in enumerate(result.block_scores, round(start_s / BLOCK_S)):
                scores[block][side] = max(scores[block][side], round(score, 2))
    won = [
        it for _, results in windows for it in results if it.predictors and [it.name] == names[:1]
    ]
    parts = {}
    if surest := max(won, key=lambda each: each.log_odds or 0, default=None):
        for question in confidence.QUESTIONS:
            if own := confidence.parts(surest.kind, question, surest.predictors):
                parts[question] = {name: round(value, 2) for name, value in own.items()}
    blocks = sorted(scores)
    return Explanation(
        parts=parts,
        times_s=tuple(round(block * BLOCK_S, 2) for block in blocks),
        evidence=tuple(scores[block][0] for block in blocks),
        runner_up_evidence=tuple(scores[block][1] for block in blocks),
    )
