"""Download a Debian package and read its files, without root and without installing it."""

import gzip
import io
import lzma
import shutil
import subprocess
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rerank.errors import RerankError

_MAGIC = b"!<arch>\n"
_MEMBER_HEADER_BYTES = 60
_OPENERS: dict[bytes, Callable[..., Any]] = {b"data.tar.gz": gzip.open, b"data.tar.xz": lzma.open}
DAMAGE = (tarfile.TarError, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError, ValueError)


def find_package(package: str, folder: Path) -> Path | None:
    """A package's file in a folder; of several versions, the last by name."""
    return max([*folder.glob(f"{package}_*.deb"), *folder.glob(f"{package}.deb")], default=None)


def download(package: str, folder: Path) -> Path:
    """Fetch a package into a folder with `apt-get download`, which also verifies it."""
    if not shutil.which("apt-get"):
        raise RerankError(f"{package}: there is no apt-get to download it; give --debs FOLDER")
    folder.mkdir(parents=True, exist_ok=True)
    run = subprocess.run(
        ["apt-get", "download", package], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
    )
    found = find_package(package, folder)
    if run.returncode or not found:
        cause = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RerankError(
            f"{package}: apt-get could not download it ({cause or 'no file came'}); "
            "run `apt-get update`, or give --debs FOLDER"
        )
    return found


def package_files(deb: Path) -> Iterator[tuple[PurePosixPath, IO[bytes]]]:
    """Each regular file, to be read before the next. Raises one of `DAMAGE` for a bad package.

    Links are passed over: they lead to a file that is listed anyway, or into another package.
    """
    with _data_archive(deb) as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            if member.isreg() and (content := archive.extractfile(member)):
                yield PurePosixPath(member.name), content
        stream.read()  # the checksum comes last


@contextmanager
def _data_archive(deb: Path) -> Iterator[Any]:
    """The tar archive inside a package, uncompressed."""
    with deb.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise ValueError
        while True:
            header = file.read(_MEMBER_HEADER_BYTES)
            name, size = header[:16].rstrip(b" /"), int(header[48:58])
            if not 0 <= size <= deb.stat().st_size - file.tell():
                raise EOFError
            if name.startswith(b"data.tar"):
                break
            file.seek(size + size % 2, 1)
        if name in _OPENERS:
            yield _OPENERS[name](io.BytesIO(file.read(size)))
            return
    # Ubuntu compresses with Zstandard, which Python reads only from 3.14 on.
    if not shutil.which("dpkg-deb"):
        raise RerankError(f"{deb}: needs dpkg-deb to unpack; install dpkg, or use Debian's package")
    command = ["dpkg-deb", "--fsys-tarfile", str(deb.absolute())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        yield process.stdout
    if process.returncode:
        raise ValueError
