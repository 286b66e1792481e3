"""From what `--db` names to a pipeline: the kind of each database, and their wiring."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.audfprint.analysis import FOR_QUERIES, Analysis, split_settings
from rerank.adapters.audfprint.arrays import AudioArrays
from rerank.adapters.audfprint.folder import AudioFolder
from rerank.adapters.joined import Joined
from rerank.adapters.protocol import Fingerprinter
from rerank.audio import duration_s
from rerank.audio.folders import AUDIO_SUFFIXES
from rerank.errors import AudioError, RerankError
from rerank.library import arrays
from rerank.library.catalog import Catalog
from rerank.library.joined import JoinedLibrary
from rerank.library.library import Library
from rerank.library.sync import stored_listing
from rerank.options import AnyPath, Databases, Options, databases_of
from rerank.pipeline import Pipeline
from rerank.storage import cache_folder

# How the files of Audfprint start: gzip, a bare pickle, HDF5, Matlab, and one track's hashes.
_AUDFPRINT_MAGIC = (b"\x1f\x8b", b"\x80", b"\x89HDF", b"MATLAB", b"audfprint")
_PANAKO_FILES = [
    Path(parent, folder, "data.mdb")
    for parent, folder in [
        ("", ""),
        *((p, f) for p in ("", "dbs") for f in ("olaf_db", "panako_db")),
    ]
]


def open_fingerprinters(
    db: Databases,
    folder: Path | None = None,
    *,
    engine: str = "audfprint",
    panako: AnyPath | None = None,
    strategy: str | None = None,
    **settings: Any,
) -> tuple[dict[str, Fingerprinter], Options]:
    """Return what `Reranker.open`'s arguments describe: each database as given, and the options.

    Relative paths start from `folder`, by default the working directory.
    """
    analysis, others = split_settings(settings)
    options = Options.of(others)
    if engine not in ("audfprint", "panako"):
        raise RerankError(f"engine is {engine!r}; give audfprint or panako")
    paths = _distinct(databases_of(db), folder)
    is_forced = engine == "panako" and len(paths) <= 1
    panakos = {given for given, path in paths.items() if is_forced or _is_panakos(path)}
    if (panako or strategy) and not (is_forced or panakos):
        raise RerankError("--panako and --strategy are Panako's; add --engine panako")
    if not (paths or is_forced):
        raise RerankError("no database was named; give --db and a folder of music, or a .pklz file")
    if len(panakos) == len(paths) and (flags := [name for name in settings if name not in others]):
        raise RerankError(f"--{flags[0].replace('_', '-')} is Audfprint's; leave it out")

    def opened(given: str | None) -> Fingerprinter:
        if given is None or given in panakos:
            from rerank.adapters.panako import Panako

            return Panako(paths[given] if given else None, command=panako, strategy=strategy)
        cache_dir = cache_folder(options.cache_dir)
        if _is_audio(paths[given], cache_dir):
            return AudioFolder(paths[given], options, analysis)
        return Audfprint.open(paths[given], cache_dir=cache_dir, analysis=analysis)

    if not paths:  # Panako's own configuration says where its database is
        configured = opened(None)
        return {str(configured.location): configured}, options
    return {given: opened(given) for given in paths}, options


def open_fingerprinter(db: Databases, **keywords: Any) -> tuple[Fingerprinter, Options]:
    """Return the same, for work that can have only one database."""
    if len(databases_of(db)) > 1:
        raise RerankError("this command takes one database; give --db once")
    fingerprinters, options = open_fingerprinters(db, **keywords)
    return next(iter(fingerprinters.values())), options


def pipeline_of(
    fingerprinters: Fingerprinter | dict[str, Fingerprinter],
    options: Options,
    folder: Path | None = None,
) -> Pipeline:
    """Wire databases to their libraries. Relative names start from `folder`, by default here."""
    if not isinstance(fingerprinters, dict):
        fingerprinters = {str(fingerprinters.location): fingerprinters}
    return _wired(*joined(fingerprinters, options, folder), options)


def pipeline_of_arrays(tracks: Mapping[Any, Any], **settings: Any) -> Pipeline:
    """Return the pipeline of tracks that are given by their names, and are not stored."""
    analysis, others = split_settings(settings)
    options = Options.of(others)
    return _wired(*of_arrays(tracks, options, analysis), options)


def of_arrays(
    tracks: Mapping[Any, Any], options: Options, analysis: Analysis = FOR_QUERIES
) -> tuple[Fingerprinter, Library]:
    """Return the fingerprinter and the library of such tracks."""
    sounds = arrays.decoded(tracks)
    engine = AudioArrays(sounds, analysis)
    return engine, arrays.ArrayLibrary(engine, sounds, options)


def joined(
    fingerprinters: Mapping[str, Fingerprinter], options: Options, folder: Path | None = None
) -> tuple[Fingerprinter | Joined, Library]:
    """Return the databases as one fingerprinter and one library."""
    members = [Library(each, options, folder, given) for given, each in fingerprinters.items()]
    for member in members:
        member.register()
    library = members[0]
    engine: Fingerprinter | Joined = next(iter(fingerprinters.values()))
    if len(members) > 1:
        library = JoinedLibrary(members)
        engine = Joined(
            [*fingerprinters.values()], lambda n, name: library.name_of(members[n], name)
        )
    return engine, library


def _wired(engine: Fingerprinter | Joined, library: Library, options: Options) -> Pipeline:
    pipeline = Pipeline(
        library,
        options,
        lambda clips: engine.shortlists(clips, options.top),
        engine.rate_hz,
        engine.batch_size,
    )
    if isinstance(engine, Audfprint | Joined):
        return dataclasses.replace(pipeline, precomputed=engine.fingerprint_shortlist)
    return pipeline


def _distinct(databases: Sequence[str], folder: Path | None) -> dict[str, Path]:
    """A database that is named twice, however it is spelt, is still one."""
    first: dict[str, tuple[str, Path]] = {}
    for given in databases:
        if not given or "\0" in given:  # an unset variable must not stand for the working directory
            raise RerankError(f"--db is {given!r}; name a database, a folder or an audio file")
        path = Path(folder or "", os.path.expanduser(given))  # noqa: PTH111
        first.setdefault(os.path.realpath(path), (given, path))
    return dict(first.values())


def _is_panakos(path: Path) -> bool:
    return path.name == "data.mdb" or any(os.path.isfile(path / f) for f in _PANAKO_FILES)  # noqa: PTH113


def _is_audio(path: Path, cache_dir: Path) -> bool:
    """Return whether it is a folder or an audio file, or was one before it went offline.

    All else is taken for Audfprint's, whose reader says best what is wrong with it.
    """
    try:
        if path.is_dir():
            return True
        if not path.is_file():
            return stored_listing(path, Catalog(cache_dir)) is not None
        with path.open("rb") as file:
            if file.read(16).startswith(_AUDFPRINT_MAGIC):
                return False
        duration_s(path)
    except AudioError:
        if path.suffix.lower() in AUDIO_SUFFIXES:
            raise
        return False
    except OSError:
        return False
    return True
