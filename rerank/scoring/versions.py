"""A tie-break among versions of a track: equal evidence wherever they hold the same sound.

An edit, an extended mix and the original share their bars. Their evidence differs by a few percent
for no better reason than where their frames fall, and that outweighs what does tell them apart: a
missing bar, one more cut, another order. So a block that nearly reaches the best version's score
gets just that score, and each version is aligned again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.near_duplicates import are_copies
from rerank.scoring.trellis import Trellis, best_choice


def versions_of(
    aligner: Aligner, alignments: Mapping[str, Alignment], leader: str
) -> dict[str, Alignment]:
    """Return the leader and the tracks that hold much of its sound, equalised; none if alone."""
    best = alignments[leader]
    if not best.profile.is_dense or not aligner.config.ranking.equalises_versions:
        return {}
    family = {leader: best} | {
        name: other
        for name, other in alignments.items()
        if name != leader and other.profile.is_dense and are_copies(best, other)
    }
    if len(family) == 1:
        return {}
    return dict(zip(family, equalised(aligner, list(family.values())), strict=True))


def equalised(aligner: Aligner, versions: Sequence[Alignment]) -> list[Alignment]:
    """Return each version's new alignment. All take the first's preset, speed and support."""
    first, config = versions[0], aligner.config.ranking

    def trellises_of(version: Alignment) -> list[Trellis]:
        positions = np.concatenate([run.positions for run in version.runs])
        return aligner.trellises(version.profile, first.speed, through=positions)

    _, preset, stride = best_choice(trellises_of(first))
    trellises = [trellises_of(version)[preset].at_stride(stride) for version in versions]
    best = np.zeros(first.blocks, np.float32)
    for version, trellis in zip(versions, trellises, strict=True):
        for run in version.runs:
            best[run.rows] = np.maximum(
                best[run.rows], trellis.scores_along(run.rows, run.positions)
            )
    ceiling = best[:, None]
    allowance = config.version_share * ceiling + config.version_slack
    plain = replace(trellises[0].scoring, scale=np.ones_like(best), shift=np.zeros_like(best))
    found = []
    for version, trellis in zip(versions, trellises, strict=True):
        capped = np.minimum(trellis.scoring.scores(trellis.values) + allowance, ceiling)
        level = replace(trellis, values=capped, scoring=plain)
        found.append(replace(first, profile=version.profile, runs=level.with_offset(level.path())))
    return found
