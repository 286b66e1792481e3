"""Band profiles of random peaks, for the tests of kernels."""

import numpy as np

from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS


def random_profile(random, frames):
    counts = random.integers(0, 5, frames)
    rows = np.concatenate([random.choice(BANDS, count, replace=False) for count in counts])
    return Profile.of_counts(
        "bands", rows << WEIGHT_BITS | random.integers(0, 64, len(rows)), counts
    )
