"""`rerank cache`: show what the cache holds, or prune what no database uses."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from rerank.cli import options
from rerank.display.wording import aligned, counted
from rerank.errors import RerankError
from rerank.runtime.text import printable
from rerank.storage import cache_folder

if TYPE_CHECKING:
    from rerank.jobs.cache import Cache, Holdings, Pruning

_FILES_SHOWN = 10
_UNKNOWN = "not opened since an earlier release"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["show", "prune"], help="default: show")
    parser.add_argument(
        "--yes", action="store_true", help="prune profiles whose audio is gone, without asking"
    )
    options.add_cache(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.jobs.cache import Cache

    if args.yes and args.action != "prune":
        raise RerankError("--yes is for pruning; write `rerank cache prune --yes`")
    cache = Cache(cache_folder(args.cache_dir))
    if args.action == "prune":
        _prune(cache, args.yes)
    else:
        _show(cache)
    return 0


def _show(cache: "Cache") -> None:
    print(
        f"{printable(str(cache.folder))}: {_size([f for fs in cache.parts.values() for f in fs])}"
    )
    parts = [(part, f"{len(fs):,}", _size(fs)) for part, fs in cache.parts.items() if fs]
    databases = [
        (
            f"{len(row.keys):,}",
            "audio" if row.is_audio else "fingerprints",
            printable(str(row.location or _UNKNOWN)) + ("" if row.is_there else " (not there)"),
        )
        for row in sorted(cache.databases.values(), key=lambda row: row.location or Path())
    ]
    databases += [("?", "?", _UNKNOWN)] * len(cache.ownerless_indexes)
    for header, rows, left in (
        (("part", "files", "size"), parts, [0]),
        (("tracks", "made of", "database"), databases, [1, 2]),
    ):
        if rows:
            print("", *(f"  {line}" for line in aligned([header, *rows], left)), sep="\n")
    pruning = cache.pruning()
    if pruning.spare.files or pruning.last_copies:
        print(f"\n`rerank cache prune` would free {_size(pruning.spare.files)}", end="")
        print(f", and ask about {_last_copies(pruning)}" if pruning.last_copies else "")


def _prune(cache: "Cache", is_all_agreed: bool) -> None:
    agreed = None if is_all_agreed else _agreed(cache)  # first, since others wait for a pruning
    count, size, found = cache.prune(agreed)
    print(f"freed {_megabytes(size)} in {counted(count, 'file')}")
    if agreed is not None and found.last_copies - agreed:
        print(f"kept {_last_copies(found)}; --yes drops them too")


def _agreed(cache: "Cache") -> "Holdings":
    """Return the last copies that the user gives up. With no one there to ask, that is none."""
    from rerank.jobs.cache import Holdings

    if not (sys.stdin and sys.stdin.isatty() and (pruning := cache.pruning()).last_copies):
        return Holdings()
    paths = [*pruning.absent_folders, *pruning.lost_audio]
    lines = [f"The cache holds {_last_copies(pruning)}:"]
    lines += [f"  {printable(path)}" for path in paths[:_FILES_SHOWN]]
    if len(paths) > _FILES_SHOWN:
        lines.append("  ...")
    lines += ["They cannot be searched again without their audio. Drop them? [y/N] "]
    print("\n".join(lines), end="", file=sys.stderr, flush=True)
    is_yes = sys.stdin.readline().strip().lower() in ("y", "yes")
    return pruning.last_copies if is_yes else Holdings()


def _last_copies(pruning: "Pruning") -> str:
    kinds = [
        f"{counted(len(paths), noun)}{state}"
        for paths, noun, state in (
            (pruning.lost_audio, "profile", " whose audio is gone or changed"),
            (pruning.absent_folders, "absent folder", ""),
        )
        if paths
    ]
    return f"{' and '.join(kinds)} ({_size(pruning.last_copies.files)})"


def _size(files: Iterable[Path]) -> str:
    from rerank.jobs.cache import size_of

    return _megabytes(size_of(files))


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"
