"""Which of a stage's tracks a clear leader leaves no hope, and a cheap alignment for each of those.

A sieve picks out the few that might lead. If one of them is clear, the others are aligned only
where the sieve liked them best, and neither their treble nor their waveform is tried.
"""

from collections.abc import Mapping

from rerank.profiles.profile import Profile
from rerank.runtime.threads import Mapper
from rerank.scoring import company
from rerank.scoring.alignment import UNCHANGED, Alignment
from rerank.scoring.window import Window

_CLEAR_EVIDENCE, _HOPELESS_SHARE = 45, 0.5
_HOPEFUL = 8  # of plain music, while no track is clear
_NEAREST = 3  # so that the leader's confidence rests on its true rivals


def hopeless(
    window: Window,
    profiles: Mapping[str, Profile],
    to_beat: float,
    mapper: Mapper,
    *,
    is_plain: bool = False,
) -> dict[str, Alignment]:
    """Among band profiles at their own speed. `to_beat` is the evidence of an earlier leader.

    Where the window `is_plain` music, a stored track would not be among the sieve's last, so those
    are given up even while no track is clear.
    """
    if not profiles:
        return {}
    fits = dict(
        zip(profiles, mapper(window.piece_sieve(UNCHANGED).fit, profiles.values()), strict=True)
    )
    ranked = sorted(profiles, key=lambda name: -fits[name].gain)
    least = min(fits[ranked[:_NEAREST][-1]].gain, _HOPELESS_SHARE * fits[ranked[0]].gain)
    near = [name for name in ranked if fits[name].gain >= least]
    best = max(to_beat, *mapper(lambda name: window.evidence(profiles[name]), near[:_NEAREST]))
    if best < _CLEAR_EVIDENCE:
        last = ranked[_HOPEFUL:] if is_plain else []
        around = mapper(lambda name: window.align_around(profiles[name], fits[name].frame), last)
        return dict(zip(last, around, strict=True))

    def glance(name: str) -> Alignment | None:
        if name not in near:
            return window.align_around(profiles[name], fits[name].frame)
        is_weak = window.evidence(profiles[name]) < _HOPELESS_SHARE * best
        return window.align(profiles[name], quickly=True) if is_weak else None

    glances = zip(ranked, mapper(glance, ranked), strict=True)
    weak = {name: each for name, each in glances if each and each.evidence < _HOPELESS_SHARE * best}
    under = company.promising(weak)[:1]  # one of them may play under the leader
    return {name: each for name, each in weak.items() if name not in under}
