"""The stages that look beyond the shortlist for a track at its own pitch."""

import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rerank.profiles.bands import REGISTERS, Register
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BAND_STEP
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.scope import Scope

_VOTED, _SCANNED = 8, 5  # how many tracks each stage adds
# Seconds of query times hours of reference: 10 s against 15 hours, in the order of the votes.
_BAND_BUDGET = 150
_MOST_LANDMARK_TRACKS = 20_000


def voted(
    scope: Scope, contenders: Contenders, registers: Collection[Register] = REGISTERS
) -> list[Hypothesis]:
    """The tracks that the index votes for."""
    return [Hypothesis(name) for name in itertools.islice(scope.by_votes(registers), _VOTED)]


def lined(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """The tracks with the strongest lines in a large index."""
    return [Hypothesis(name) for name in itertools.islice(scope.by_lines(), _VOTED)]


def scanned(scope: Scope, contenders: Contenders) -> list[Hypothesis]:
    """The best of as many other tracks as a budget allows, by the same alignment."""
    window, found = contenders.window, []
    for pool in (
        scope.most_voted(_BAND_BUDGET / window.duration_s),
        scope.unindexed(_MOST_LANDMARK_TRACKS),
    ):
        new = [Hypothesis(name) for name in pool if name not in contenders.references]
        found += best_of(new, pool, window, contenders)[:_SCANNED]
    return found


def best_of(
    hypotheses: Sequence[Hypothesis],
    profiles: Mapping[str, Profile],
    window: Window,
    contenders: Contenders,
) -> list[Hypothesis]:
    """Best first, by a quick alignment."""
    window.calibrate(list(profiles.values()))

    def evidence(each: Hypothesis) -> float:
        spread = BAND_STEP / 2 * (each.speed.pitch != 1)
        return window.evidence(profiles[each.name], each.speed, spread)

    found = np.fromiter(contenders.map(evidence, hypotheses), float, len(hypotheses))
    return [hypotheses[number] for number in np.argsort(-found, kind="stable")]
