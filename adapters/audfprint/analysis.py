"""The settings that an Audfprint database does not remember."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from rerank.errors import RerankError

DEFAULT_RATE_HZ = 11025
RATE_RANGE_HZ = (1000, 192_000)

# Far wider than anything useful; they keep a slip of the finger from exhausting memory.
_RANGES = {
    "density": (0.01, 2000),
    "fanout": (1, 100),
    "shifts": (0, 64),
    "pks_per_frame": (1, 128),
    "freq_sd": (0.01, 10_000),
    "samplerate": RATE_RANGE_HZ,
    "match_win": (0, 1000),
    "search_depth": (1, 1_000_000),
    "min_count": (0, 1_000_000),
}


@dataclass(frozen=True)
class Analysis:
    """Audfprint's flags of the same names, with the defaults of `audfprint match`.

    `samplerate` overrides the rate stored in the database. `min_count` applies only to stock
    shortlists: ours have no floor. `shifts=0` stands for 4 in a query and 1 in a reference.
    """

    density: float = 20.0
    fanout: int = 3
    shifts: int = 4
    pks_per_frame: int = 5
    freq_sd: float = 30.0
    samplerate: int | None = None
    match_win: int = 2
    search_depth: int = 100
    min_count: int = 5

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if name == "samplerate" and value is None:
                continue
            whole = isinstance(least, int)
            is_number = isinstance(value, Integral if whole else Real)
            if not (is_number and least <= value <= most):
                raise RerankError(
                    f"--{name.replace('_', '-')} is {value!r}: "
                    f"give a {'whole ' if whole else ''}number from {least} to {most}"
                )


FOR_QUERIES = Analysis()
FOR_REFERENCES = Analysis(shifts=1)


def split_settings(settings: Mapping[str, Any]) -> tuple[Analysis, dict[str, Any]]:
    """The analysis that some keywords describe, and the keywords that are not about it."""
    own = {name: value for name, value in settings.items() if name in _RANGES}
    return Analysis(**own), {name: value for name, value in settings.items() if name not in own}
