"""What a strategy's frames and bins are in seconds and hertz, under the user's configuration.

The conversions were measured with tone bursts. Panako's own are of no use here: for the strategy
PANAKO, it prints times too late and takes its bands to rise in frequency, whereas they fall.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Doubles: TypeAlias = NDArray[np.float64]

_DEFAULTS = {
    "OLAF_SAMPLE_RATE": 16_000,
    "OLAF_SIZE": 1024,
    "OLAF_STEP_SIZE": 128,
    "PANAKO_SAMPLE_RATE": 16_000,
    "PANAKO_TRANSF_TIME_RESOLUTION": 128,
    "PANAKO_TRANSF_MIN_FREQ": 110,
    "PANAKO_TRANSF_MAX_FREQ": 7040,
    "PANAKO_TRANSF_REF_FREQ": 440,
    "PANAKO_TRANSF_BANDS_PER_OCTAVE": 85,
}
OLAF_BINS = 256
# Half the length of the Gabor transform's lowest filter, in periods for each band of an octave.
_LATENCY_PERIODS = 1.005


@dataclass(frozen=True)
class Grid:
    """Frame `t` is centred on `first_s + t * step_s`, and Panako prints that time `lag_s` late.

    `hz` gives the frequencies of stored bins, to about `width_hz` and modulo `fold_hz`.
    """

    first_s: float
    step_s: float
    lag_s: float
    hz: Callable[[_Doubles], _Doubles]
    width_hz: float
    fold_hz: float = math.inf


def grid_of(strategy: str, config: Mapping[str, str]) -> Grid | None:
    """None if a setting is not a positive integer, or if another program finds the peaks."""
    try:
        values = {
            key.partition("_")[2].removeprefix("TRANSF_"): int(config.get(key, default))
            for key, default in _DEFAULTS.items()
            if key.startswith(strategy.upper())
        }
    except ValueError:
        return None
    if not all(0 < value < 2**31 for value in values.values()):
        return None
    if strategy == "olaf":
        return _olaf(values)
    external = config.get("PANAKO_USE_GPU_EP_EXTRACTOR", "").lower() == "true"
    return None if external else _panako(values)


def _olaf(values: Mapping[str, int]) -> Grid:
    """A stored bin is a pair of the FFT's, and Panako times a frame by its start."""
    rate_hz, size = values["SAMPLE_RATE"], values["SIZE"]
    centre_s, pair_hz = size / 2 / rate_hz, 2 * rate_hz / size
    return Grid(
        first_s=centre_s,
        step_s=values["STEP_SIZE"] / rate_hz,
        lag_s=-centre_s,
        hz=lambda bins: (bins + 0.25) * pair_hz,
        width_hz=pair_hz,
        fold_hz=OLAF_BINS * pair_hz if size // 4 > OLAF_BINS else math.inf,
    )


def _panako(values: Mapping[str, int]) -> Grid:
    """The transform drops its first frame, and Panako adds its latency to times in error.

    Bands are tuned to a reference frequency, and counted down from half the sample rate. Bin 0 is
    the first band that is left once those above the highest frequency are skipped.
    """
    step_s = values["TIME_RESOLUTION"] / values["SAMPLE_RATE"]
    per_octave, tuning_hz = values["BANDS_PER_OCTAVE"], values["REF_FREQ"]
    lowest_hz, limit_hz = values["MIN_FREQ"], values["SAMPLE_RATE"] / 2

    def bands(low_hz: float, high_hz: float) -> int:
        return math.ceil(per_octave * math.log2(high_hz / low_hz))

    skipped = bands(lowest_hz, limit_hz) - bands(lowest_hz, values["MAX_FREQ"])
    top = bands(tuning_hz, limit_hz) - 1 - skipped
    return Grid(
        first_s=step_s,
        step_s=step_s,
        lag_s=_LATENCY_PERIODS * per_octave / lowest_hz - step_s,
        hz=lambda bins: tuning_hz * np.exp2((top - bins) / per_octave),
        width_hz=tuning_hz * (2 ** (1 / per_octave) - 1),
    )
