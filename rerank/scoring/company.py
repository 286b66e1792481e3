"""Several tracks in one window: one after another, or at once.

The confidence compares a track with its rivals, so two true tracks would each cast doubt on the
other. Here the weaker is judged first. If it is sure, it is no rival of the stronger.
"""

from collections.abc import Mapping, Sequence

from rerank.scoring import confidence, likeness
from rerank.scoring.alignment import Alignment
from rerank.scoring.corroboration import BINDING_MOMENTS
from rerank.scoring.verification import HEARD
from rerank.scoring.window import Window

# Chance seldom earns more than this; and beside a clear track, than this share of its evidence.
_PROMISING = {"bands": 18.0, "landmarks": 15.0, "hashes": 3.0}
_PROMISING_SHARE, _MOST_CHANCE = 0.2, 36.0
_UNDER_ANOTHER_COST = 2.0  # in log odds: a track is far more often alone
_SURE_LOG_ODDS = 2.0


def promising(alignments: Mapping[str, Alignment]) -> list[str]:
    """Those that are worth a closer look, best first."""
    ranked = sorted(alignments, key=lambda name: -alignments[name].evidence)
    least = min(_PROMISING_SHARE * alignments[ranked[0]].evidence, _MOST_CHANCE) if ranked else 0
    return [
        name
        for name in ranked
        if alignments[name].evidence >= max(least, _PROMISING[alignments[name].profile.kind])
    ]


def under(
    window: Window, alignments: Mapping[str, Alignment], leader: str, tracks: int
) -> dict[str, float]:
    """The log odds of the tracks that surely play at once with the leader."""
    best = alignments[leader]
    exact = {
        name: each
        for name, each in alignments.items()
        if name != leader and is_exact(each) and likeness.covers(best, each)
        if not likeness.echoes(best, each)
    }
    if not exact:
        return {}
    field = [each for name, each in alignments.items() if name != leader and name not in exact]
    return heard_together(window, exact, field, tracks, _SURE_LOG_ODDS, [best])


def is_exact(alignment: Alignment) -> bool:
    """Whether the waveform or hashes bear it out. Profiles also fit a track that is only alike."""
    if alignment.waveform is not None:
        return alignment.waveform >= HEARD
    return alignment.hit is not None and alignment.hit.moments >= BINDING_MOMENTS


def heard_together(
    window: Window,
    leaders: Mapping[str, Alignment],
    field: Sequence[Alignment],
    tracks: int,
    least_log_odds: float,
    known: Sequence[Alignment] = (),
) -> dict[str, float]:
    """The log odds of those leaders that reach the least, best first.

    None is an echo of a better one, or of one of the tracks that are `known` to be there.
    """
    distinct: list[tuple[str, bool]] = []
    rivals, others = list(field), list(known)
    for name in sorted(leaders, key=lambda name: -leaders[name].score):
        above = [each for each in others if each.score > leaders[name].score]
        if any(likeness.echoes(each, leaders[name]) for each in above):
            rivals.append(leaders[name])
        else:
            distinct.append((name, any(likeness.covers(each, leaders[name]) for each in above)))
            others.append(leaders[name])
    sure: dict[str, float] = {}
    for name, is_under in reversed(distinct):
        alignment, log_odds = leaders[name], -float("inf")
        if not (is_under and alignment.waveform is not None and alignment.waveform < HEARD):
            log_odds = confidence.log_odds(window, alignment, rivals, tracks)
            log_odds -= _UNDER_ANOTHER_COST * is_under
        if log_odds >= least_log_odds:
            sure = {name: log_odds} | sure
        else:
            rivals.append(alignment)
    return sure
