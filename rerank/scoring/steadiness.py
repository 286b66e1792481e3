"""What is steady says nothing of which recording it is: a tone, a hum, a buzz, a held chord.

It is there, and a stored track may well hold it too. But it fits that track just as well a moment
earlier or later. So evidence counts only as far as it exceeds the evidence at those other lags.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import Floats

SHIFTS = (12, 19, 29)  # in half hops: 0.56, 0.88 and 1.35 s, so that no beat divides them all
_SAMPLED_FRAMES = 32


def steady_part(evidence_at: Callable[[NDArray[np.int64]], Floats], floor: float = 0.0) -> float:
    """Return how far above a `floor` the evidence stays when a lag is shifted.

    `evidence_at` takes shifts. One direction is enough, since a tone may be heard up to its end.
    But it must hold at every distance, since a rhythm also fits one beat later.
    """
    least = np.inf
    for shift in SHIFTS:
        least = min(least, float(evidence_at(np.array([-shift, shift])).max()))
        if least <= floor:
            return 0.0
    return least - floor


def steady_share(power: Floats) -> float:
    """Return the share of (frames, bins) power that never lets up: 0.1 for noise, 1 for a hum.

    That is each bin's lowest decile, in a sample of the frames.
    """
    some = power[:: max(1, len(power) // _SAMPLED_FRAMES)]
    lowest = np.sort(some.T)[:, len(some) // 10]
    return float(lowest.sum() / (some.mean(axis=0).sum() + 1e-30))
