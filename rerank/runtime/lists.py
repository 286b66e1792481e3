"""Lists of files: one name a line, or a playlist as a player saves it."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from rerank.errors import RerankError
from rerank.runtime.playlists import PLAYLIST_SUFFIXES, entries_of
from rerank.runtime.text import find_file, read_text

_SNIFFED_BYTES = 1024

_log = logging.getLogger(__name__)


def is_file_list(name: str) -> bool:
    """Whether a file has both a list's suffix and text in it."""
    if not (name.lower().endswith((*PLAYLIST_SUFFIXES, ".txt", ".lst")) and os.path.isfile(name)):  # noqa: PTH113
        return False
    try:
        with Path(name).open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
    except OSError:
        return False
    return b"\0" not in start or start.startswith((b"\xff\xfe", b"\xfe\xff"))


def read_file_list(path: Path) -> list[str]:
    """The files that a list names, from the list's own folder or else the working directory.

    A name that is not found is returned as it is, so that whoever opens it can report it.
    """
    folders = [path.parent, Path()]
    is_plain = path.suffix.lower() not in PLAYLIST_SUFFIXES
    try:
        names = entries_of(read_text(path), path.suffix)
    except ValueError as error:
        raise RerankError(f"{path}: a malformed playlist ({error}); save it again") from None
    files, ambiguous = [], []
    for number, name in enumerate(names):
        if file := _find(name, folders):
            files.append(name if file == Path(name) else str(file))
            if is_plain and (other := _find(name, folders[1:])) and not other.samefile(file):
                ambiguous.append(name)
        elif name.startswith("#"):
            continue
        elif is_plain and number == 0 and names[1:] and not re.search(r"[/\\]|\.\w{2,4}$", name):
            _log.warning(
                "%s: there is no file or folder %s, so that is taken for a title", path, name
            )
        else:
            files.append(name)
    if ambiguous:
        _log.warning(
            "%s: %s is taken from beside the list; for the one in the working directory, "
            "write its whole path",
            *(path, ambiguous[0]),
        )
    return files


def _find(name: str, folders: Sequence[Path]) -> Path | None:
    """As it stands first, since a file's name may hold `%20` or quotes."""
    bare = name.strip("\"'")
    # Of `file:///C:/a` there remains `C:/a`, and of `file://server/a`, `//server/a`.
    local = re.sub(r"(?i)^file:(//(localhost)?(?=/|[a-z]:))?(/(?=[a-z]:))?", "", bare)
    spellings = dict.fromkeys([name, bare, local, unquote(local, errors="surrogateescape")])
    found = (find_file(each, [folder]) for folder in folders for each in spellings)
    return next(filter(None, found), None)
