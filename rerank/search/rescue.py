"""The stages that look beyond the shortlist for a track at its own pitch."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from rerank.profiles.bands import REGISTERS, Register
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BAND_STEP
from rerank.scoring.alignment import UNCHANGED
from rerank.scoring.chance import SAMPLED_TRACKS
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders, Hypothesis
from rerank.search.scope import Scope

_VOTED, _SCANNED = 8, 5  # how many tracks each stage adds
_SIFTED = 8  # of the next in votes, and of the best in a sieve, get a quick alignment
# Seconds of query times hours of reference, in a small collection and in a large one. There the
# index is less sure of a faint track.
_BAND_BUDGETS, _MOST_HOURS = (150, 1800), 120
_MARGIN = 2.0  # half of what a changed pitch costs an alignment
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
    """The best of as many other tracks as a budget allows."""
    window, known = contenders.window, contenders.references
    hours = min(scope.depth * _BAND_BUDGETS[scope.is_large] / window.duration_s, _MOST_HOURS)
    new = [Hypothesis(name) for name in scope.likeliest(hours, ["whole"]) if name not in known]
    new[_SIFTED:] = sifted(new[_SIFTED:], scope.profile, window, contenders)[:_SIFTED]
    found = []
    for pool in (scope.stored(each.name for each in new), scope.unindexed(_MOST_LANDMARK_TRACKS)):
        hypotheses = [Hypothesis(name) for name in pool if name not in known]
        found += best_of(hypotheses, pool, window, contenders)[:_SCANNED]
    return found


def sifted(
    hypotheses: Sequence[Hypothesis],
    profile_of: Callable[[str], Profile | None],
    window: Window,
    contenders: Contenders,
    to_beat: Profile | None = None,
) -> list[Hypothesis]:
    """Best first, by the best single piece of their band profiles, which it does not hold on to.

    None at all, if none does clearly better than the profile `to_beat` at its own speed.
    """
    profiles = filter(None, map(profile_of, dict.fromkeys(each.name for each in hypotheses)))
    if not (some := list(itertools.islice(profiles, SAMPLED_TRACKS))):
        return []
    window.calibrate(some)
    speeds = list(dict.fromkeys(each.speed for each in hypotheses))
    sieves = dict(zip(speeds, contenders.map(window.piece_sieve, speeds), strict=True))

    def gain(each: Hypothesis) -> float:
        profile = profile_of(each.name)
        cells = max(1, each.speed.tempo)  # a sieve has this many for each of an alignment's
        return sieves[each.speed].fit(profile).gain / cells if profile else -math.inf

    ranked = _by(gain, hypotheses, contenders)
    least = window.piece_sieve(UNCHANGED).fit(to_beat).gain + _MARGIN if to_beat else -math.inf
    return ranked if gain(ranked[0]) >= least else []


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

    return _by(evidence, hypotheses, contenders)


def _by(
    merit: Callable[[Hypothesis], float], hypotheses: Sequence[Hypothesis], contenders: Contenders
) -> list[Hypothesis]:
    merits = np.fromiter(contenders.map(merit, hypotheses), float, len(hypotheses))
    return [hypotheses[number] for number in np.argsort(-merits, kind="stable")]
