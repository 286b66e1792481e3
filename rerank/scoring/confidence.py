"""How likely it is that a query holds a candidate. That is two questions.

*Presence:* is the candidate's sound in the query, or is the fit chance? Overwhelming evidence
settles that. *Identity:* does that sound name this track? A loop, a sampled note or a line-up tone
is surely there, and is in other recordings too. The confidence is the product of the two answers.

Each is a monotone generalised additive model: its log odds are a sum with one rising curve for each
of the `predictors`. So it has little room to learn the audio that it was fitted on. Only a waveform
can tell the two questions apart, so a track without a band profile has one model for both.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rerank import fitted
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.predictors import predictors

QUESTIONS = ("presence", "identity")


def log_odds(
    aligner: Aligner, candidate: Alignment, others: Sequence[Alignment], collection_size: int
) -> float:
    """Return the log odds that the candidate is right, if half of all queries are unknown music.

    `others` are the other candidates, and `collection_size` is in tracks.
    """
    found = predictors(aligner, candidate, others, collection_size)
    presence, identity = (answer(candidate.profile.kind, each, found) for each in QUESTIONS)
    return -float(np.logaddexp.reduce([-presence, -identity, -presence - identity]))


def answer(kind: str, question: str, values: Mapping[str, float]) -> float:
    """Return the log odds for one question, from the predictors of a kind of profile.

    They are infinite for a question that is not asked of that kind.
    """
    curves = fitted.load("confidence")
    named = ((curves.get(f"{kind} {question} {name}"), value) for name, value in values.items())
    terms = [float(np.interp(value, *curve)) for curve, value in named if curve is not None]
    return sum(terms) if terms else math.inf


def probability(log_odds: float) -> float:
    return 0.5 * (1 + math.tanh(log_odds / 2))


def logit(probability: float) -> float:
    """Return the log odds of a probability, which are finite for 0 and 1 too."""
    probability = min(max(probability, 1e-9), 1 - 1e-9)
    return math.log(probability / (1 - probability))
