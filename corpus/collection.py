"""A corpus from a folder, a list of files, or an MTG-Jamendo download."""

import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from rerank.audio import audio_files
from rerank.audio.folders import AUDIO_SUFFIXES
from rerank.corpus import jamendo
from rerank.corpus.track import Track
from rerank.errors import RerankError
from rerank.runtime.lists import read_file_list
from rerank.runtime.text import find_file

_log = logging.getLogger(__name__)


def load_corpus(source: Path, *, metadata: Path | None = None, seed: int = 0) -> list[Track]:
    """The tracks of a corpus, sorted by name, with absolute paths.

    `source` is a folder, a list of files, or Jamendo's metadata file beside its audio. With
    Jamendo's metadata, given or found in the folder, the tracks are the paper's selection for
    `seed`. Names are relative to the folder; for a list, to the one that all its files share.
    """
    if not source.exists():
        raise RerankError(f"{source}: no such folder or file; give a folder or a list of tracks")
    if source.is_dir():
        if metadata := metadata or jamendo.find_metadata(source):
            return jamendo.select(source, metadata, seed=seed)
        return _named(audio_files(source.absolute(), _log.warning), source.absolute(), source)
    if metadata:
        raise RerankError(f"{source}: not a folder; with metadata, give the folder of the audio")
    if source.suffix.lower() in AUDIO_SUFFIXES:
        raise RerankError(f"{source}: one track is no corpus; give a folder or a list of tracks")
    if jamendo.is_metadata(source):
        return jamendo.select(source.parent, source, seed=seed)
    files = _listed_files(source)
    if len({file.anchor for file in files}) > 1:
        raise RerankError(f"{source}: names files on several drives; put the corpus on one")
    return _named(files, Path(os.path.commonpath([file.parent for file in files])), source)


def half_of(tracks: Sequence[Track], half: str) -> list[Track]:
    """`all` tracks, or every other one: constants are fitted on `tuning`, never on `held-out`."""
    return list(tracks if half == "all" else tracks[half == "held-out" :: 2])


def _listed_files(source: Path) -> list[Path]:
    files: list[Path] = []
    missing = []
    for entry in read_file_list(source):
        if path := find_file(entry, [Path.cwd()]):
            path = path.parent.resolve() / path.name if ".." in path.parts else path
            files += audio_files(path, _log.warning) if path.is_dir() else [path]
        else:
            missing.append(entry)
    if not files:
        raise RerankError(f"{source}: names no file that exists; list audio files, one a line")
    if missing:
        _log.warning("%s: %d files are missing, such as %s", source, len(missing), missing[0])
    return files


def _named(files: Iterable[Path], root: Path, source: Path) -> list[Track]:
    """A file that is reached by several names is one track, under the first of them."""
    tracks: dict[Path, Track] = {}
    for name, file in sorted((file.relative_to(root).as_posix(), file) for file in files):
        if file.is_file():
            tracks.setdefault(file.resolve(), Track(name, file))
    if not tracks:
        raise RerankError(f"{source}: holds no audio; give a folder or a list of tracks")
    return list(tracks.values())
