"""`rerank` and Audfprint side by side: the same files, the same cores, turn and turn about."""

import itertools
import logging
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from rerank.adapters.audfprint import Audfprint, build_database, rerank_matches
from rerank.adapters.audfprint.building import import_audfprint2
from rerank.corpus.track import Track
from rerank.eval.benchmarks import olaf
from rerank.eval.benchmarks.processes import (
    CORE,
    Figure,
    bytes_below,
    measure,
    measure_rerank,
    median,
    written_queries,
)
from rerank.eval.testbed import Testbed, stored_hashes
from rerank.library.profile_store import ProfileStore
from rerank.runtime.executor import Executor

_SINGLE_QUERIES, _HOOK_QUERIES = 5, 30
_INDEXED_TRACKS = 40

_log = logging.getLogger(__name__)


def run(
    testbed: Testbed,
    tracks: Sequence[Track],
    queried: Sequence[Track],
    queries: Sequence[Path],
    audfprint: Sequence[str],
    olaf_core: Path | None,
    executor: Executor,
) -> Iterator[Figure]:
    """Yield each comparison. The `queries` are of the `queried` among the testbed's `tracks`."""
    cores = executor.workers
    cache = dict(testbed.keywords)["cache_dir"]
    ours = ("--db", testbed.database, "--cache-dir", cache)
    theirs = (*audfprint, "--dbase", testbed.database)
    ten_seconds = [query for query in queries if query.stem.endswith("noisy")] or queries

    _log.info("timing single queries")
    measure_rerank(*queries, *ours)  # warms every cache, and compiles every kernel
    yield from _singly("one query", ten_seconds[:_SINGLE_QUERIES], ours, theirs)
    count = min(_SINGLE_QUERIES, len(ten_seconds))
    clean = written_queries(queried, ["clean"], count, queries[0].parent, executor)
    yield from _singly("one clean query", clean, ours, theirs)

    _log.info("timing the hook")
    yield from _hook(testbed.database, cache, ten_seconds[:_HOOK_QUERIES])

    _log.info("timing batches")
    title = f"{len(queries)} queries"
    parallel = measure_rerank(*queries, *ours, "--jobs", cores).seconds
    rival = _side_by_side(theirs, queries, cores)
    yield Figure(f"{title} against audfprint match, {cores} cores", "s", parallel, rival)
    serial = measure_rerank(*queries, *ours, "--jobs", 1).seconds
    rival = measure(*theirs, "match", *queries).seconds
    yield Figure(f"{title} against audfprint match, 1 core", "s", serial, rival)
    yield Figure(f"{title}: 1 worker against {cores}", "s", serial, parallel)

    if others := [track for track in tracks if track not in queried]:
        _log.info("timing unknown queries")
        with _database_of(testbed, others) as database:
            where = ("--db", database, "--cache-dir", database.parent)
            measure_rerank(*queries[: len(CORE)], *where)  # only such queries need every kernel
            seconds = measure_rerank(*queries, *where, "--jobs", cores).seconds
            rival = _side_by_side((*audfprint, "--dbase", database), queries, cores)
            yield Figure(f"{title} whose tracks are not stored, {cores} cores", "s", seconds, rival)
            if olaf_core:
                _log.info("timing Olaf")
                peer = olaf.Olaf.storing(olaf_core, others, testbed.folder, executor)
                yield from olaf.figures(peer, where, others, queried, len(queries))

    _log.info("timing the index")
    files = [track.path for track in tracks[:: -(-len(tracks) // _INDEXED_TRACKS)]]
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder, "new.pklz")
        # Without this flag, Audfprint waits for ever for a worker that FFmpeg has failed.
        new = ("--dbase", database, "--ncores", cores, "--continue-on-error", "new")
        rival = measure(*audfprint, *new, *files).seconds
        index = measure_rerank("index", "--db", database, "--cache-dir", folder, "--jobs", cores)
    yield Figure(f"index of {len(files)} tracks against audfprint new", "s", index.seconds, rival)

    yield _storage(testbed, tracks)


def _singly(
    title: str, queries: Sequence[Path], ours: Sequence[object], theirs: Sequence[object]
) -> Iterator[Figure]:
    """Yield the median time and memory of a process for each query."""
    pairs = [(measure_rerank(query, *ours), measure(*theirs, "match", query)) for query in queries]
    mine, other = (median(costs) for costs in zip(*pairs, strict=True))
    title = f"{title} against audfprint match"
    yield Figure(f"{title}: time", "s", mine.seconds, other.seconds)
    yield Figure(f"{title}: memory", "MiB", mine.mebibytes, other.mebibytes)


def _storage(testbed: Testbed, tracks: Sequence[Track]) -> Figure:
    """Weigh a cache of these tracks alone. The testbed's may hold those of other evaluations."""
    with _database_of(testbed, tracks) as database:
        # The cache holds the peaks too, once a track has lacked audio.
        Audfprint.open(database, cache_dir=database.parent).peaks()
        size = bytes_below(database.parent) - database.stat().st_size
    return Figure("stored for each hour of audio", "MB", size / 1e6 / testbed.hours())


@contextmanager
def _database_of(testbed: Testbed, stored: Sequence[Track]) -> Iterator[Path]:
    """Yield an indexed database of just these tracks. Its folder is its cache."""
    with tempfile.TemporaryDirectory(dir=testbed.folder) as folder:
        database = Path(folder, "others.pklz")
        build_database(database, stored_hashes(testbed.folder, stored))
        library, store = testbed.library(), ProfileStore(Path(folder, "profiles"))
        for name in (str(track.path) for track in stored):  # spares decoding them again
            if profile := library.resolver.stored(name):
                store.write(library.key(name), profile)
        measure_rerank("index", "--db", database, "--cache-dir", folder)
        yield database


def _side_by_side(audfprint: Sequence[object], queries: Sequence[Path], cores: int) -> float:
    """How long that many processes take, each with a run of the queries."""
    size = -(-len(queries) // cores)
    shares = [queries[first : first + size] for first in range(0, len(queries), size)]
    with ThreadPoolExecutor(cores) as pool:
        return max(pool.map(lambda share: measure(*audfprint, "match", *share).seconds, shares))


def _hook(database: Path, cache: Path, queries: Sequence[Path]) -> Iterator[Figure]:
    audfprint2 = import_audfprint2()
    table, analyzer, matcher = (
        audfprint2.HashTable(str(database)),
        audfprint2.Analyzer(),
        audfprint2.Matcher(),
    )
    analyzer.shifts, matcher.window = 4, 2  # as `audfprint match` sets them
    spans: list[list[float]] = []
    for query in [queries[0], *queries]:
        marks = [time.perf_counter()]
        rows = matcher.match_file(analyzer, table, str(query))[0]
        for rescue in (False, True):
            marks.append(time.perf_counter())
            rerank_matches(query, table, rows, cache_dir=cache, rescue=rescue)
        marks.append(time.perf_counter())
        spans.append([later - earlier for earlier, later in itertools.pairwise(marks)])
    own, listed, rescued = (1000 * statistics.fmean(each) for each in zip(*spans[1:], strict=True))
    yield Figure("the hook on 16 candidates against match_file", "ms", listed, own)
    yield Figure("the hook with rescue against match_file", "ms", rescued, own)
