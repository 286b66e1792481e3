"""How likely it is that a query holds a candidate. That is two questions.

*Presence:* is the candidate's sound in the query, or is the fit chance? Overwhelming evidence
settles that. *Identity:* does that sound name this track? A loop, a sampled note or a line-up tone
is surely there, and is in other recordings too. The confidence is the product of the two answers.

Each is a monotone generalised additive model: its log odds are a sum with one rising curve for each
of the `predictors`. So it has little room to learn the audio that it was fitted on. Hashes alone
cannot tell the two questions apart, so a track that has nothing else has one model for both.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rerank import fitted
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.predictors import predictors

QUESTIONS = ("presence", "identity")


class Judgement(NamedTuple):
    """A candidate's log odds, and the values of the predictors that gave them."""

    log_odds: float
    values: Mapping[str, float]


def judged(
    aligner: Aligner,
    candidate: Alignment,
    others: Sequence[Alignment],
    collection_size: int,
    chance_cost: float = 0.0,
) -> Judgement:
    """Judge whether the candidate is right, if half of all queries are unknown music.

    `others` are the other candidates, and `collection_size` is in tracks. Where chance has had
    more tries than one query gives it, the log odds of presence are lower by a `chance_cost`.
    """
    found = predictors(aligner, candidate, others, collection_size)
    presence, identity = (answer(candidate.profile.kind, each, found) for each in QUESTIONS)
    presence -= chance_cost
    both = -float(np.logaddexp.reduce([-presence, -identity, -presence - identity]))
    return Judgement(both, found)


def answer(kind: str, question: str, values: Mapping[str, float]) -> float:
    """Return the log odds for one question. They are infinite if it is not asked of that kind."""
    own = parts(kind, question, values)
    return sum(own.values()) if own else math.inf


def parts(kind: str, question: str, values: Mapping[str, float]) -> dict[str, float]:
    """Return what each predictor adds to its worst case, and the `base` of all those cases."""
    model, found, base = fitted.load("confidence"), {}, 0.0
    for name, value in values.items():
        if (curve := model.get(f"{kind} {question} {name}")) is not None:
            knots, heights = curve
            found[name] = float(np.interp(value, knots, heights) - heights[0])
            base += float(heights[0])
    return {"base": base, **found} if found else {}


def probability(log_odds: float) -> float:
    return 0.5 * (1 + math.tanh(log_odds / 2))


def logit(probability: float) -> float:
    """Return the log odds of a probability, which are finite for 0 and 1 too."""
    probability = min(max(probability, 1e-9), 1 - 1e-9)
    return math.log(probability / (1 - probability))
