"""Download a Debian package and read its files, without root and without installing it."""

import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from rerank.errors import RerankError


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
    """Each regular file, to be read before the next. Raises a TarError for a bad package.

    Links are passed over: they lead to a file that is listed anyway, or into another package.
    """
    if not shutil.which("dpkg-deb"):
        raise RerankError(f"{deb}: needs dpkg-deb to unpack; install dpkg")
    command = ["dpkg-deb", "--fsys-tarfile", str(deb.absolute())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        with tarfile.open(fileobj=process.stdout, mode="r|") as archive:
            for member in archive:
                if member.isreg() and (content := archive.extractfile(member)):
                    yield PurePosixPath(member.name), content
        process.communicate()  # the checksum comes last
    if process.returncode:
        raise tarfile.ReadError
