"""One shortlist, ranked with parts of the method left out."""

from collections.abc import Sequence

import numpy as np

from rerank.audio import Samples, resample
from rerank.config import Config
from rerank.corpus.acoustics import RATE_HZ
from rerank.lfcsp import Instance, solve
from rerank.library.library import Library
from rerank.profiles import bands, spectra
from rerank.scoring import paper, ranking
from rerank.scoring.aligner import Aligner
from rerank.scoring.normalization import cohort_of
from rerank.scoring.query import QueryFeatures

VARIANTS = ("loudness", "bands, order only", "bands, fill only", "bands, order and fill")
_LONGEST_S = 60


def rankings(query: Samples, names: Sequence[str], library: Library) -> dict[str, list[str]]:
    """Each variant's order of the names, by objective. Ties keep the given order."""
    samples = resample(query[: _LONGEST_S * RATE_HZ], RATE_HZ, spectra.RATE_HZ)
    profiles = {name: profile for name in names if (profile := library.reference(name).profile)}
    aligner = Aligner(QueryFeatures(samples), cohort_of(profiles.values()), Config())
    alignments = {name: aligner.align(profile) for name, profile in profiles.items()}
    both = ranking.instances(aligner, alignments)
    everything = np.union1d(both[0].b, both[0].m)
    instances = [
        paper.instances(bands.loudness_of(samples), [p.loudness for p in profiles.values()]),
        [Instance(each.a, everything, ()) for each in both],
        [Instance(each.a, (), everything) for each in both],
        both,
    ]
    ranked = {}
    for variant, own in zip(VARIANTS, instances, strict=True):
        objectives = dict(zip(profiles, (solve(each).objective for each in own), strict=True))
        ranked[variant] = sorted(objectives, key=objectives.__getitem__, reverse=True)
    return ranked
