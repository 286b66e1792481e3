"""The Debian corpus: the tracks of a minute or more in five packages of game music.

Each package becomes a folder. Its hidden `.complete` record, written last, lists the tracks and
their sizes, so an interrupted or damaged folder is made again and a finished one is left alone.
"""

import io
import shutil
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from rerank.audio import duration_s
from rerank.audio.folders import AUDIO_SUFFIXES
from rerank.corpus.debs import download, find_package, package_files
from rerank.errors import AudioError, RerankError
from rerank.runtime.records import Format, atomic_write, read_record, remove_abandoned, write_record

PACKAGES = {
    "singularity": "singularity-music",
    "wesnoth": "wesnoth-1.16-music",
    "warzone2100": "warzone2100-music",
    "ufoai": "ufoai-music",
    "hyperrogue": "hyperrogue-music",
}
SHORTEST_S = 60

_RECORD = Format("corpus package", 1)


def prepare_package(short_name: str, corpus: Path, *, debs: Path | None = None) -> list[Path]:
    """Fill `corpus/short_name` from the package in `debs`, or from a download; list its tracks."""
    folder, package = corpus / short_name, PACKAGES[short_name]
    downloads = folder / ".download"
    sizes = _finished(folder)
    if sizes is None:
        deb = find_package(package, debs) if debs else download(package, downloads)
        if deb is None:
            raise RerankError(f"{debs}: holds no {package}_*.deb; put it there, or omit --debs")
        try:
            sizes = _extract(deb, folder)
        except (tarfile.TarError, zipfile.BadZipFile):
            raise RerankError(f"{deb}: damaged, or not a Debian package; fetch it again") from None
        write_record(folder / ".complete", _RECORD, sizes, {})
    shutil.rmtree(downloads, ignore_errors=True)
    return [folder / name for name in sorted(sizes)]


def _finished(folder: Path) -> dict[str, int] | None:
    record = read_record(folder / ".complete", _RECORD)
    present = {path.name: path.stat().st_size for path in folder.glob("*") if path.is_file()}
    return record.meta if record and record.meta.items() <= present.items() else None


def _extract(deb: Path, folder: Path) -> dict[str, int]:
    remove_abandoned(folder)
    sizes: dict[str, int] = {}
    for path, content in _recordings(deb):
        try:
            if duration_s(io.BytesIO(content)) < SHORTEST_S:
                continue
        except AudioError:  # a link that was zipped as if it were a file
            continue
        name = path.name
        while name in sizes:  # the same name in another album
            name = f"{path.parent.name}-{name}"
        with atomic_write(folder / name) as file:
            sizes[name] = file.write(content)
    if not sizes:
        raise RerankError(f"{deb}: holds no track of a minute or more; use Debian 12's package")
    return sizes


def _recordings(deb: Path) -> Iterator[tuple[PurePosixPath, bytes]]:
    for path, file in package_files(deb):
        if path.suffix.lower() in AUDIO_SUFFIXES:
            yield path, file.read()
        elif path.suffix == ".pk3":
            with zipfile.ZipFile(io.BytesIO(file.read())) as archive:
                for name in archive.namelist():
                    if PurePosixPath(name).suffix.lower() in AUDIO_SUFFIXES:
                        yield PurePosixPath(name), archive.read(name)
