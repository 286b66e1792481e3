"""From a name that a database stores to the audio file that it stands for today."""

import filecmp
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from rerank.audio.folders import AUDIO_SUFFIXES, audio_files
from rerank.errors import AudioError, RerankError
from rerank.runtime.text import as_text, find_file

_FINGERPRINT_SUFFIXES = (".afpt", ".afpk")
_MOST_NAMESAKES = 32  # each may have to be decoded

# A path's folders and stem, innermost first, without regard to case or Unicode form.
_Trail = tuple[str, ...]


class AudioFinder:
    """Looks for the files of a database's `names`.

    A name is tried as it stands: below the `roots`, then below the `bases`. If that fails, the
    collection has moved, and the file whose path ends most like the name is taken. For that, roots
    are searched at every depth, and bases only along the name's own folders.
    """

    def __init__(self, names: Iterable[str], bases: Sequence[Path], roots: Sequence[Path]) -> None:
        for root in roots:
            if not root.is_dir():
                raise RerankError(f"{root}: no such folder; check --audio-root")
        self._names, self._bases, self._roots = names, bases, roots
        self._listings: dict[Path, dict[str, list[Path]]] = {}
        self._folders: dict[_Trail, list[Path]] = {}

    def candidates(self, name: str) -> Iterator[tuple[Path, bool]]:
        """Yield each file that the name could stand for, likeliest first, and if it is exact."""
        for files, is_exact in self._tiers(name):
            if len(files) > _MOST_NAMESAKES:
                files = [_the_only(name, files)]
            yield from ((file, is_exact) for file in sorted(files))

    def find(self, name: str) -> Path | None:
        """Return the file, or None. Raises AudioError if it could be either of two."""
        for files, is_exact in self._tiers(name):
            file = _the_only(name, files)
            for other in [] if is_exact else self._claimants(name, file):
                if _split(other) != _split(name):
                    raise AudioError(
                        f"{name}: ambiguous, since {file} could also be {other}; "
                        "give an --audio-root that keeps the stored folders"
                    )
            return file
        return None

    def _tiers(self, name: str) -> Iterator[tuple[list[Path], bool]]:
        """Yield groups of equally likely files. A later one is looked for only when needed."""
        exact: list[Path] = []
        if not name.lower().endswith(_FINGERPRINT_SUFFIXES):
            for folders in (self._roots, self._bases):
                starts = folders[:1] if os.path.isabs(name) else folders  # noqa: PTH117
                found = (find_file(name, [folder]) for folder in starts)
                if files := [f for f in found if f and f not in exact and f.is_file()]:
                    exact += files
                    yield files, True
        trail = _split(name)[0]
        others = {*(self._below_roots.get(trail[0]) or self._along(trail))} - {*exact}
        alike = map(Path, likest(name, map(str, others)) if others else ())
        if files := [file for file in alike if name in self._claimants(name, file)]:
            yield files, False

    def _claimants(self, name: str, file: Path) -> list[str]:
        """Return the stored names that end most like this file's path."""
        return likest(str(file), [name, *self._names_by_stem[stem_of(name)]])

    def _along(self, trail: _Trail) -> list[Path]:
        if trail[1:] not in self._folders:
            found = []
            for depth in range(len(trail)):
                folders = list(self._bases)
                for part in trail[depth:0:-1]:
                    folders = [entry for folder in folders for entry in self._entries(folder, part)]
                found += folders
            self._folders[trail[1:]] = found
        files = (f for folder in self._folders[trail[1:]] for f in self._entries(folder, trail[0]))
        return [file for file in files if file.suffix.lower() in AUDIO_SUFFIXES and file.is_file()]

    def _entries(self, folder: Path, stem: str) -> list[Path]:
        if folder not in self._listings:
            listing = defaultdict(list)
            try:
                for entry in folder.iterdir():
                    listing[stem_of(entry.name)].append(entry)
            except OSError:  # a file, or a folder that is closed to us
                pass
            self._listings[folder] = listing
        return self._listings[folder].get(stem, [])

    @cached_property
    def _below_roots(self) -> dict[str, list[Path]]:
        files = defaultdict(list)
        for root in self._roots:
            for file in audio_files(root):
                files[stem_of(file.name)].append(file)
        return files

    @cached_property
    def _names_by_stem(self) -> dict[str, list[str]]:
        names = defaultdict(list)
        for name in self._names:
            names[stem_of(name)].append(name)
        return names


class FolderFinder(AudioFinder):
    """A track of a folder is the file of its name there, and no other."""

    def __init__(self, names: Iterable[str], folder: Path, bases: Sequence[Path]) -> None:
        super().__init__((), bases, ())
        self._own, self._folder = names, folder

    def _tiers(self, name: str) -> Iterator[tuple[list[Path], bool]]:
        if name not in self._own:
            yield from super()._tiers(name)
        elif os.path.isfile(self._folder / name):  # noqa: PTH113 (this one never raises)
            yield [self._folder / name], True


def stem_of(name: str, *, fold: bool = True) -> str:
    """Return the last part of a name from any system, without its audio suffix."""
    return _split(name, fold=fold)[0][0]


def likest(name: str, others: Iterable[str]) -> list[str]:
    """Return those that end most like the name: by shared folders first, and then by suffix."""
    trail, suffix = _split(name)
    splits = {other: _split(other) for other in others}
    likeness = {other: (_shared(trail, own), end == suffix) for other, (own, end) in splits.items()}
    best = max(likeness.values(), default=None)
    return [other for other in likeness if likeness[other] == best]


def lie_apart(name: str, other: str) -> bool:
    """Return whether both names give the folder that holds the file, and it is not the same one."""
    trails = _split(name)[0], _split(other)[0]
    return _shared(*trails) == 1 < min(map(len, trails))


def is_namesake(name: str, file: Path) -> bool:
    """Return whether the file has only its stem in common with a name that says more."""
    (trail, suffix), (own, end) = _split(name), _split(str(file))
    return _shared(trail, own) == 1 and (len(trail) > 1 or suffix != end)


def _split(name: str, *, fold: bool = True) -> tuple[_Trail, str]:
    """Return a name's trail, and its audio suffix if it has kept one."""
    folded = unicodedata.normalize("NFC", as_text(name)).casefold() if fold else name
    *folders, last = [part for part in re.split(r"[/\\]", folded) if part not in ("", ".")] or [""]
    stem, suffix = os.path.splitext(last)  # noqa: PTH122
    suffix = suffix.lower()
    if suffix in AUDIO_SUFFIXES:
        return (stem, *reversed(folders)), suffix
    return (stem if suffix in _FINGERPRINT_SUFFIXES else last, *reversed(folders)), ""


def _shared(first: _Trail, second: _Trail) -> int:
    pairs = list(zip(first, second, strict=False))
    return next((depth for depth, (one, other) in enumerate(pairs) if one != other), len(pairs))


def _the_only(name: str, files: list[Path]) -> Path:
    first, *others = sorted(files)
    for other in others:
        with suppress(OSError):  # a file that cannot be read may well be another
            if first.samefile(other) or filecmp.cmp(first, other, shallow=False):
                continue
        raise AudioError(
            f"{name}: ambiguous, since it could be {first} or {other}; "
            "give an --audio-root that holds only the right one"
        )
    return first
