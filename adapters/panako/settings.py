"""The keys that we set on Panako's command line."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

RATE_HZ = 16_000
# Rows to ask for beyond `top`, since they are added up over pieces and names may repeat.
_SPARE_ROWS = 100


@dataclass(frozen=True)
class Search:
    """How to query: a strategy's keys, the longest piece of audio, and the silence after each."""

    values: Mapping[str, object]
    piece_s: float
    padding_s: float

    def keys(self, strategy: str, top: int) -> list[str]:
        """The keys as Panako's arguments."""
        rows = min(top + _SPARE_ROWS, 2**31 - 1)
        return [f"NUMBER_OF_QUERY_RESULTS={rows}", *_keys(strategy, self.values)]


# Five minutes fit well in the 256 MB that upstream's launcher gives Java.
STOCK = Search({}, piece_s=300, padding_s=0)
_NO_FLOORS = {"MIN_HITS_FILTERED": 0, "MIN_MATCH_DURATION": 0, "MIN_SEC_WITH_MATCH": 0}
OPEN = {
    "olaf": Search(
        _NO_FLOORS
        | {"MIN_HITS_UNFILTERED": 0, "MATCH_FALLBACK_TO_HIST": "TRUE", "MIN_TIME_FACTOR": 2},
        30,
        0.2,
    ),
    "panako": Search(_NO_FLOORS | {"MIN_HITS_UNFILTERED": 1}, 30, 2.5),
}


def common(strategy: str, lmdb_folder: Path, config: Mapping[str, str]) -> list[str]:
    """One thread, this database, and no cache of prints, which would answer by file name."""
    own: dict[str, object] = {
        "STORAGE": "LMDB",
        "LMDB_FOLDER": lmdb_folder,
        "CACHE_FOLDER": lmdb_folder.with_name("cache"),
        "CACHE_TO_FILE": "FALSE",
        "USE_CACHED_PRINTS": "FALSE",
    }
    if strategy == "olaf":
        # Upstream's config file sets an odd size, on which OLAF throws. 20 is the built-in value.
        size = config.get("OLAF_FREQ_MAX_FILTER_SIZE", "")
        own["FREQ_MAX_FILTER_SIZE"] = size if size.endswith(tuple("02468")) else 20
    return [f"STRATEGY={strategy.upper()}", "AVAILABLE_PROCESSORS=1", *_keys(strategy, own)]


def _keys(strategy: str, values: Mapping[str, object]) -> list[str]:
    return [f"{strategy.upper()}_{key}={value}" for key, value in values.items()]
