"""Which files of a folder are taken for audio."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

AUDIO_SUFFIXES = frozenset(
    f".{suffix}"
    for kind in (
        "aif aifc aiff au bwf caf dff dsf rf64 snd sph voc w64 wav wave",
        "ape flac mlp shn tak thd tta wv",
        "aac ac3 adts amr dts eac3 ec3 m4a m4b m4r mka mp1 mp2 mp3 mpa mpc mpga",
        "oga ogg opus ra spx weba wma",
        "3g2 3gp 3gpp asf avi divx f4v flv m4v mkv mov mp4 mpeg mpg nut ogm ogv ogx qt",
        "rm rmvb vob webm wmv",
        "dv dvr-ms gxf lxf m2t m2ts mts mxf trp ts wtv",
    )
    for suffix in kind.split()
)
# Programs keep folders such as `.git`, but `...And Justice` and `.38 Special` hold music.
_SYSTEM_FOLDER = re.compile(r"\.[A-Za-z_@].*|\$RECYCLE\.BIN|#recycle|@eaDir|__MACOSX")
# What macOS puts beside a file on a foreign disk, and what Android has deleted.
_SYSTEM_FILE = re.compile(r"\._|\.trashed-|\.DS_Store$")
_KINDS_SHOWN = 6


def audio_files(
    folder: Path, notify: Callable[[str], object] = lambda notice: None
) -> Iterator[Path]:
    """Yield the audio and video files below a folder, in the order of their names.

    Args:
        folder: Where to look, at every depth.
        notify: Is given one line that counts the files that were skipped, if any were.

    >>> next(audio_files(Path("music"))).name
    'knolls.ogg'
    """
    visited = set()
    skipped: Counter[str] = Counter()
    walk = os.walk(
        folder, onerror=lambda _: skipped.update(["unreadable folder"]), followlinks=True
    )
    for parent, folders, files in walk:
        real = os.path.realpath(parent)
        if real in visited:  # a link that leads in a circle
            folders.clear()
            continue
        visited.add(real)
        hidden = set(filter(_SYSTEM_FOLDER.fullmatch, folders))
        skipped.update(["hidden folder"] * len(hidden))
        folders[:] = sorted(set(folders) - hidden)
        for name in sorted(files):
            suffix = Path(name).suffix.lower()
            if _SYSTEM_FILE.match(name):
                skipped["system file"] += 1
            elif suffix in AUDIO_SUFFIXES:
                yield Path(parent, name)
            elif suffix or not name.startswith("."):  # a marker such as `.nomedia` is no news
                skipped[f"{suffix or 'extensionless'} file"] += 1
    if skipped:
        notify(f"{folder}: skipped {_counted(skipped)}; if one holds a recording, name it itself")


def natural_key(path: str) -> list[list[str | int]]:
    """Return a key that sorts paths as a file manager does: `part2` before `Part10`."""
    names = (re.split(r"(\d+)", name.casefold()) for name in Path(path).parts)
    return [[int(it) if n % 2 else it for n, it in enumerate(pieces)] for pieces in names]


def _counted(skipped: Counter[str]) -> str:
    shown = skipped.most_common(_KINDS_SHOWN)
    if rest := skipped.total() - sum(count for _, count in shown):
        shown.append(("other", rest))
    return ", ".join(f"{count:,} {kind}{'s' * (count > 1)}" for kind, count in shown)
