"""The keys that we set on Panako's command line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

RATE_HZ = 16_000
_JAVA_INT_MAX = 2**31 - 1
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
        rows = min(top + _SPARE_ROWS, _JAVA_INT_MAX)
        return [f"NUMBER_OF_QUERY_RESULTS={rows}", *_keys(strategy, self.values)]


# The user's own thresholds. Only a query too long to answer within the time limit is cut.
STOCK = Search({}, piece_s=300, padding_s=0)

# Panako fits one line through a track's first and last hits, which in a weak or spliced query are
# chance. The searches below make it count the hits at the commonest offset instead. They also pick
# peaks more densely than `store` does, so that the stored ones are among them despite noise. Short
# pieces let each part of a query have its own offset, which absorbs splices and tempo.
_NO_FLOORS = {"MIN_HITS_FILTERED": 0, "MIN_MATCH_DURATION": 0, "MIN_SEC_WITH_MATCH": 0}
_PIECE_S = 5
_OLAF = {
    "MIN_HITS_UNFILTERED": 0,  # the histogram's peak has to exceed this
    "MATCH_FALLBACK_TO_HIST": "TRUE",
    "MIN_TIME_FACTOR": 2,  # above the maximum, so that every query falls back
    "MAX_TIME_FACTOR": 1,
    "TIME_MAX_FILTER_SIZE": 13,
}
# Where there is no histogram: the first and the last hits are all hits, so the line is level.
_LEVEL = {"MIN_HITS_UNFILTERED": 1, "HIT_PART_DIVIDER": 1, "HIT_PART_MAX_SIZE": _JAVA_INT_MAX}
# These keys come after those of `common`, and the last value of a key holds.
_JOSS_OLAF = _LEVEL | {"TIME_MAX_FILTER_SIZE": 13, "FREQ_MAX_FILTER_SIZE": 61}
_PANAKO = _LEVEL | {
    "MIN_FREQ_FACTOR": 0,
    "MAX_FREQ_FACTOR": 1000,
    "QUERY_RANGE": 4,
    "TIME_MAX_FILTER_SIZE": 17,
    "FREQ_MAX_FILTER_SIZE": 61,
}
# The padding flushes out the end of the audio, which each strategy's analysis holds back.
OPEN = {
    "olaf": Search(_NO_FLOORS | _OLAF, _PIECE_S, padding_s=0.125),
    "panako": Search(_NO_FLOORS | _PANAKO, _PIECE_S, padding_s=2.5),
}
OPEN_JOSS_OLAF = replace(OPEN["olaf"], values=_NO_FLOORS | _JOSS_OLAF)


def common(
    strategy: str, lmdb_folder: Path, config: Mapping[str, str], *, joss: bool = False
) -> list[str]:
    """One thread, this database, and no cache of prints, which would answer by file name."""
    own: dict[str, object] = {
        "STORAGE": "LMDB",
        "LMDB_FOLDER": lmdb_folder,
        "CACHE_FOLDER": lmdb_folder.with_name("cache"),
        "CACHE_TO_FILE": "FALSE",
        "USE_CACHED_PRINTS": "FALSE",
    }
    if strategy == "olaf":
        # `joss` throws on an even size, and later commits on an odd one, which their own config
        # file sets. Each then gets its built-in size.
        endings, built_in = ("13579", 103) if joss else ("02468", 20)
        size = config.get("OLAF_FREQ_MAX_FILTER_SIZE", "")
        own["FREQ_MAX_FILTER_SIZE"] = size if size.endswith(tuple(endings)) else built_in
    return [f"STRATEGY={strategy.upper()}", "AVAILABLE_PROCESSORS=1", *_keys(strategy, own)]


def _keys(strategy: str, values: Mapping[str, object]) -> list[str]:
    return [f"{strategy.upper()}_{key}={value}" for key, value in values.items()]
