"""Pruning: the tracks that a dominant leader leaves no hope get only a partial alignment.

The prefilter picks out the few that might lead. If one of them dominates, the others are aligned
only where the prefilter liked them best, and their waveform is not tried.
"""

from collections.abc import Mapping

from rerank.profiles.profile import Profile
from rerank.runtime.threads import Mapper
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.overlap import promising


def pruned(
    aligner: Aligner,
    profiles: Mapping[str, Profile],
    to_beat: float,
    mapper: Mapper,
    *,
    effort: float,
) -> dict[str, Alignment]:
    """Return a partial alignment for each of these band profiles that needs no full one.

    `to_beat` is the evidence of an earlier leader. In music that is plain to hear, a stored track
    would not be among the prefilter's last. So even while no track dominates, only a share is kept,
    which is the `effort`.
    """
    if not profiles:
        return {}
    config = aligner.config.pruning
    coarse = dict(zip(profiles, mapper(aligner.prefilter, profiles.values()), strict=True))
    ranked = sorted(profiles, key=lambda name: (-coarse[name].score, name))
    nearest = ranked[: config.nearest]
    best = max([to_beat, *mapper(aligner.score, [profiles[name] for name in nearest])])

    def near_coarse_run(name: str) -> Alignment:
        return aligner.align_near(profiles[name], coarse[name].end_frame)

    if best < config.dominant_score:
        last = ranked[max(config.clear_music_tracks, round(effort * len(ranked))) :]
        return dict(zip(last, mapper(near_coarse_run, last), strict=True))
    hopeless = config.hopeless_share * best

    def partial_alignment(name: str) -> Alignment | None:
        is_far = coarse[name].score < config.hopeless_share * coarse[ranked[0]].score
        if is_far and name not in nearest:
            return near_coarse_run(name)
        is_weak = aligner.score(profiles[name]) < hopeless
        return aligner.align(profiles[name]) if is_weak else None

    found = zip(ranked, mapper(partial_alignment, ranked), strict=True)
    weak = {name: each for name, each in found if each and each.evidence < hopeless}
    may_play_too = promising(weak)[:1]
    return {name: each for name, each in weak.items() if name not in may_play_too}
