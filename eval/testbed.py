"""A corpus made ready for experiments: its database, its profiles and its index."""

import functools
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters import audfprint
from rerank.adapters.audfprint.analysis import DEFAULT_RATE_HZ
from rerank.adapters.joined import Joined
from rerank.adapters.protocol import Fingerprinter, Hit
from rerank.audio import Samples, read_audio, resample
from rerank.corpus import acoustics
from rerank.corpus.track import Track
from rerank.errors import AudioError, RerankError
from rerank.eval.journal import do_not_keep
from rerank.library.indexing import build_index
from rerank.library.library import Library
from rerank.library.profile_store import origin_of
from rerank.opening import joined, open_fingerprinter, open_fingerprinters, pipeline_of
from rerank.options import Databases, Options
from rerank.pipeline import Pipeline
from rerank.profiles.spectra import FRAME_S
from rerank.reranker import portable
from rerank.results import Result
from rerank.runtime.digests import digest
from rerank.runtime.executor import Executor
from rerank.runtime.records import Format, read_record, stamp, write_record

METHOD_KEYWORDS = ("engine", "panako", "strategy", "config")
_HASHES, _CONTENTS = Format("track hashes", 1), Format("database contents", 1)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Testbed:
    """All that a worker needs to open the database. `contents` changes when any track does."""

    __test__ = False  # whatever its name tells pytest

    database: Path
    keywords: tuple[tuple[str, Any], ...]
    contents: str
    folder: Path = field(default_factory=Path.cwd)
    others: tuple[Path, ...] = ()
    """Further databases of a user's own, which `pipeline` and `engines` search with the first."""

    @property
    def engine(self) -> str:
        return dict(self.keywords).get("engine", "audfprint")

    @property
    def method(self) -> dict[str, Any]:
        """The keywords with which `prepare` makes another database in the same way."""
        return {name: value for name, value in self.keywords if name in METHOD_KEYWORDS}

    def with_settings(self, settings: Mapping[str, Any]) -> "Testbed":
        """Return the same database with some of the method's parameters changed."""
        keywords = dict(self.keywords) | {"config": self.options().config.changed(settings)}
        return replace(self, keywords=tuple(sorted(keywords.items())))

    def fingerprinter(self, **changes: Any) -> Fingerprinter:
        return _opened(self, tuple(changes.items()))[0]

    def engines(self) -> Fingerprinter | Joined:
        """Return the fingerprinters of all its databases as one."""
        return _engines(self) if self.others else self.fingerprinter()

    def options(self) -> Options:
        return _opened(self, ())[1]

    def pipeline(self) -> Pipeline:
        return _pipeline(self)

    def library(self, scorer: str | None = None) -> Library:
        return _library(self, scorer)

    def hours(self) -> float:
        """Of the indexed tracks."""
        index = self.library().index()
        return index.frames * FRAME_S / 3600 if index else 0.0

    def index(self, executor: Executor) -> None:
        build_index(self.library(), executor)

    def result(
        self,
        samples: Samples,
        shortlist: Mapping[str, Hit],
        *,
        among: Iterable[str] | None = None,
        indexed: bool = True,
        **changes: Any,
    ) -> Result:
        """What `rerank` makes of a query and its shortlist, perhaps `among` some tracks only."""
        options = replace(self.options(), **changes)
        library = self.library(options.scorer)
        if among is not None or not indexed:
            library = library.only(library.signatures if among is None else among, indexed=indexed)
        listed = [hit for hit in shortlist.values() if hit.name in library.signatures]
        del listed[options.top :]
        pipeline = Pipeline(library, options, lambda blocks: [listed] * len(blocks))
        [result] = pipeline.results([(samples, acoustics.RATE_HZ)])
        return result


def shortlists(
    fingerprinter: Fingerprinter, queries: Sequence[Samples], top: int, *, stock: bool = False
) -> list[dict[str, Hit]]:
    """Each query's hits by their names. A failure gives none, and counts as wrong in this run."""
    audio = [resample(query, acoustics.RATE_HZ, fingerprinter.rate_hz) for query in queries]
    found = (fingerprinter.stock_shortlists if stock else fingerprinter.shortlists)(audio, top)
    if any(isinstance(each, RerankError) for each in found):
        do_not_keep()
    return [
        {} if isinstance(each, RerankError) else {hit.name: hit for hit in each} for each in found
    ]


def prepare(
    tracks: Sequence[Track], folder: Path, executor: Executor, **keywords: Any
) -> tuple[Testbed, list[Track]]:
    """Build in `folder` whatever is missing. Returns the tracks that could be read, too.

    The database names each track by its path. `keywords` are those of `Reranker.open`.
    """
    folder = folder.absolute()
    keywords = {key: value for key, value in keywords.items() if value is not None}
    if keywords.get("engine") == "panako":
        from rerank.adapters import panako

        strategy = keywords.setdefault("strategy", "olaf")
        database = folder / f"panako-{strategy}"
        paths = [track.path for track in tracks]
        panako.build_database(database, paths, command=keywords.get("panako"), strategy=strategy)
    else:
        database = folder / "audfprint.pklz"
        tracks = _build_audfprint(database, tracks, executor)
    keywords = {"cache_dir": folder / "cache", **keywords, "jobs": 1}
    testbed = Testbed(database, tuple(sorted(keywords.items())), _contents(tracks), folder)
    testbed.index(executor)
    return testbed, list(tracks)


def names_in(db: Databases, **keywords: Any) -> list[str]:
    """Return the tracks of a user's databases, as the testbed of those will call them."""
    return list(_adopted(db, keywords)[0].signatures)


def _adopted(db: Databases, keywords: Mapping[str, Any]) -> tuple[Library, list[Path], Options]:
    fingerprinters, options = open_fingerprinters(db, **keywords)
    placed = {str(each.location): each for each in fingerprinters.values()}
    return joined(placed, options)[1], list(map(Path, placed)), options


def adopt(db: Databases, executor: Executor, **keywords: Any) -> Testbed:
    """A user's own databases. Their indexes are brought up to date, if rescue will use them."""
    library, (database, *others), options = _adopted(db, keywords)
    if options.rescue and options.scorer in (None, "bands"):
        try:
            build_index(library, executor)
        except RerankError as error:
            _log.warning("%s (going on without a new index)", error)
    index = library.index()
    entries = index and sorted(map(repr, filter(None, index.entries)))
    origins = [_origin(each, name) for each in library.members for name in each.signatures]
    contents = digest([library.signatures, entries, origins])
    own = tuple(sorted(portable(keywords, options).items()))
    return Testbed(database, own, contents, others=tuple(others))


def _origin(library: Library, name: str) -> list[object] | None:
    with suppress(AudioError):
        if audio := library.resolver.resolve(name).audio:
            return origin_of(audio)
    return None


def _contents(tracks: Iterable[Track]) -> str:
    return digest([(str(track.path), origin_of(track.path)) for track in tracks])


def _build_audfprint(database: Path, tracks: Sequence[Track], executor: Executor) -> list[Track]:
    """Each track's hashes are saved as they come, so that an interrupted build resumes."""
    files = {track: _hashes_file(database.parent, track) for track in tracks}
    pending = [track for track in tracks if not read_record(files[track], _HASHES)]
    found = executor.map(_hashes, [track.path for track in pending], "fingerprinting tracks")
    for track, hashes in zip(pending, found, strict=True):
        if hashes is None:
            del files[track]
        else:
            write_record(files[track], _HASHES, {}, {"hashes": hashes})
    if not files:
        raise RerankError(f"{tracks[0].path.parent}: no track can be read; check the corpus")
    ledger = database.with_suffix(".contents")
    built = read_record(ledger, _CONTENTS) if database.exists() else None
    if not built or built.meta != {"tracks": _contents(files), "database": stamp(database)}:
        audfprint.build_database(database, stored_hashes(database.parent, files))
        meta = {"tracks": _contents(files), "database": stamp(database)}
        write_record(ledger, _CONTENTS, meta, {})
    return list(files)


def stored_hashes(folder: Path, tracks: Iterable[Track]) -> Iterator[tuple[str, NDArray[np.int32]]]:
    """The names and hashes that `prepare` left in a folder."""
    for track in tracks:
        if record := read_record(_hashes_file(folder, track), _HASHES):
            yield str(track.path), record.arrays["hashes"]


def _hashes_file(folder: Path, track: Track) -> Path:
    return folder / "hashes" / _contents([track])


def _hashes(path: Path) -> NDArray[np.int32] | None:
    try:
        return audfprint.hashes_of(read_audio(path, DEFAULT_RATE_HZ))
    except AudioError as error:
        _log.warning("%s (left out of the corpus)", error)
        return None


@functools.lru_cache(maxsize=4)
def _opened(
    testbed: Testbed, changes: tuple[tuple[str, Any], ...]
) -> tuple[Fingerprinter, Options]:
    return open_fingerprinter(testbed.database, **dict(testbed.keywords + changes))


@functools.lru_cache(maxsize=4)
def _library(testbed: Testbed, scorer: str | None) -> Library:
    fingerprinter, options = _opened(testbed, ())
    return Library(fingerprinter, replace(options, scorer=scorer), testbed.folder)


@functools.lru_cache(maxsize=1)
def _engines(testbed: Testbed) -> Fingerprinter | Joined:
    return joined(*_all_opened(testbed), testbed.folder)[0]


@functools.lru_cache(maxsize=1)
def _all_opened(testbed: Testbed) -> tuple[dict[str, Fingerprinter], Options]:
    return open_fingerprinters([testbed.database, *testbed.others], **dict(testbed.keywords))


@functools.lru_cache(maxsize=1)
def _pipeline(testbed: Testbed) -> Pipeline:
    if testbed.others:
        return pipeline_of(*_all_opened(testbed), testbed.folder)
    return pipeline_of(*_opened(testbed, ()), testbed.folder)
