"""Pruning: the tracks that a dominant leader leaves no hope get only a partial alignment.

The prefilter picks out the few that might lead. If one of them dominates, the others are aligned
only where the prefilter liked them best, and their waveform is not tried. Beside a clean copy,
not even the prefilter is needed.
"""

from collections.abc import Mapping

from rerank.adapters.protocol import Hit
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.runtime.threads import Mapper
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.overlap import promising
from rerank.scoring.predictors import fidelity


def is_clean_copy(aligner: Aligner, alignment: Alignment) -> bool:
    """Return whether the whole query is one passage of a track's waveform, and nothing else."""
    is_whole = [len(run) for run in alignment.runs] == [alignment.blocks] and alignment.is_placed
    if not (is_whole and alignment.profile.is_dense):
        return False
    return fidelity(aligner.query, alignment) >= aligner.config.pruning.clean_fidelity


def at_their_hashes(
    aligner: Aligner, profiles: Mapping[str, Profile], hits: Mapping[str, Hit]
) -> dict[str, Alignment]:
    """Return a partial alignment for each band profile, where the fingerprinter has put it."""
    ends_s = {name: (hits[name].offset_s or 0) + aligner.query.duration_s for name in profiles}
    weak = {n: aligner.align_near(profiles[n], round(at_s / FRAME_S)) for n, at_s in ends_s.items()}
    return _but_the_best(weak)


def pruned(
    aligner: Aligner, profiles: Mapping[str, Profile], leader: Alignment | None, mapper: Mapper
) -> dict[str, Alignment]:
    """Return a partial alignment for each of these band profiles that needs no full one.

    The `leader` is the best of the other tracks. Even while no track dominates, the prefilter's
    last are pruned: a track that is too faint for the prefilter is left to the sweep.
    """
    if not profiles:
        return {}
    config = aligner.config.pruning
    coarse = dict(zip(profiles, mapper(aligner.prefilter, profiles.values()), strict=True))
    ranked = sorted(profiles, key=lambda name: (-coarse[name].score, name))
    nearest = ranked[: config.nearest + (leader is None)]
    scores = mapper(aligner.score, [profiles[name] for name in nearest])
    best = max([leader.evidence if leader else 0, *scores])

    def near_coarse_run(name: str) -> Alignment:
        return aligner.align_near(profiles[name], coarse[name].end_frame)

    if best < config.dominant_score:
        last = ranked[config.contenders :]
        return dict(zip(last, mapper(near_coarse_run, last), strict=True))
    hopeless, best_coarse = config.hopeless_share * best, coarse[ranked[0]].score
    if leader and leader.profile.is_dense:
        best_coarse = max(best_coarse, aligner.prefilter(leader.profile).score)

    def partial_alignment(name: str) -> Alignment | None:
        is_far = coarse[name].score < config.hopeless_share * best_coarse
        if is_far and name not in nearest:
            return near_coarse_run(name)
        is_weak = aligner.score(profiles[name]) < hopeless
        return aligner.align(profiles[name]) if is_weak else None

    found = zip(ranked, mapper(partial_alignment, ranked), strict=True)
    return _but_the_best({name: each for name, each in found if each and each.evidence < hopeless})


def _but_the_best(weak: Mapping[str, Alignment]) -> dict[str, Alignment]:
    """Leave out the most promising track, which may be playing under the leader."""
    may_play_too = promising(weak)[:1]
    return {name: each for name, each in weak.items() if name not in may_play_too}
