"""One shortlist, ranked with parts of the method left out."""

from collections.abc import Sequence

import numpy as np

from rerank.audio import Samples, resample
from rerank.corpus.acoustics import RATE_HZ
from rerank.lfcsp import Instance, solve
from rerank.library.references import Library
from rerank.profiles import bands, spectra
from rerank.scoring import paper, symbols
from rerank.scoring.window import Window

VARIANTS = ("loudness", "bands, order only", "bands, fill only", "bands, order and fill")
_LONGEST_S = 60


def rankings(query: Samples, names: Sequence[str], library: Library) -> dict[str, list[str]]:
    """Each variant's order of the names, by objective. Ties keep the given order."""
    samples = resample(query[: _LONGEST_S * RATE_HZ], RATE_HZ, spectra.RATE_HZ)
    profiles = {name: profile for name in names if (profile := library.reference(name).profile)}
    window = Window(samples)
    window.calibrate(list(profiles.values()))
    alignments = [window.align(profile) for profile in profiles.values()]
    spellings = [alignment.spelling for alignment in alignments]
    b, m = symbols.split(spellings, alignments[0].cells)
    everything = np.union1d(b, m)
    instances = [
        paper.instances(bands.loudness_of(samples), [p.loudness for p in profiles.values()]),
        [Instance(spelling.a, everything, ()) for spelling in spellings],
        [Instance(spelling.a, (), everything) for spelling in spellings],
        [Instance(spelling.a, b, m) for spelling in spellings],
    ]
    ranked = {}
    for variant, own in zip(VARIANTS, instances, strict=True):
        objectives = dict(zip(profiles, (solve(each).objective for each in own), strict=True))
        ranked[variant] = sorted(objectives, key=objectives.__getitem__, reverse=True)
    return ranked
