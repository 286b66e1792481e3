"""Marks that players use: FFmpeg's chapters, and Kodi's edit decision lists (EDL)."""

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rerank.errors import RerankError
from rerank.runtime.records import atomic_write
from rerank.runtime.text import printable

_SHORTEST_MS = 300  # a briefer chapter would only be the error of two edges
_COMMERCIAL_BREAK = 3  # Kodi skips it once, and lets the viewer go back
_UNMARKED = "Programme"


class Mark(NamedTuple):
    """A stretch of a recording, and what to call it."""

    start_s: float
    end_s: float
    title: str


@dataclass
class Marks:
    """The folders for `chapters` and `edl` files. `prepare` them before the work, then `write`."""

    chapters: Path | None = None
    edl: Path | None = None
    force: bool = False
    _stems: dict[str, str] = field(default_factory=dict, init=False)

    @property
    def is_wanted(self) -> bool:
        return bool(self.chapters or self.edl)

    def prepare(self, recordings: Mapping[str, Path | str]) -> None:
        """Take each recording's path by any key. Raises a RerankError if a file is in the way."""
        self._stems = _stems(recordings) if self.is_wanted else {}
        for path in (path for key in self._stems for path in self._paths(key).values()):
            if os.path.lexists(path) and not self.force:
                raise RerankError(f"{path}: exists already; choose another folder, or add --force")

    def write(self, key: str, marks: Sequence[Mark], duration_s: float) -> None:
        """Write one recording's files. Raises a RerankError if that fails."""
        tiles = _tiles(marks, duration_s)
        for suffix, path in self._paths(key).items():
            lines = _edl(tiles) if suffix == "edl" else _chapters(tiles)
            try:
                with atomic_write(path) as file:
                    file.write("".join(f"{line}\n" for line in lines).encode())
            except OSError as error:
                raise RerankError(
                    f"{path}: cannot be written ({error.strerror}); choose another folder"
                ) from None

    def _paths(self, key: str) -> dict[str, Path]:
        folders = {"ffmetadata": self.chapters, "edl": self.edl}
        return {end: it / f"{self._stems[key]}.{end}" for end, it in folders.items() if it}


class _Tile(NamedTuple):
    start_ms: int
    end_ms: int
    mark: Mark | None


def _stems(recordings: Mapping[str, Path | str]) -> dict[str, str]:
    """Return each recording's stem. Namesakes keep their folders, and if need be their suffixes."""
    namesakes: dict[str, dict[str, Path]] = defaultdict(dict)
    for key, path in recordings.items():
        namesakes[Path(path).stem.casefold()][key] = Path(os.path.abspath(path))  # noqa: PTH100
    stems: dict[str, str] = {}
    for paths in namesakes.values():
        top = os.path.commonpath([each.parent for each in paths.values()])
        bare = {key: str(each.relative_to(top).with_suffix("")) for key, each in paths.items()}
        are_apart = len({each.casefold() for each in bare.values()}) == len(bare)
        stems |= bare if are_apart else {k: str(it.relative_to(top)) for k, it in paths.items()}
    return stems


def _tiles(marks: Sequence[Mark], duration_s: float) -> list[_Tile]:
    """Divide a recording among its marks. Where two overlap, the one that starts later counts."""
    end_ms, edges = round(1000 * duration_s), [0]
    for edge in sorted(round(1000 * at_s) for each in marks for at_s in each[:2]):
        if edges[-1] + _SHORTEST_MS <= edge <= end_ms - _SHORTEST_MS:
            edges.append(edge)
    tiles: list[_Tile] = []
    for start, end in itertools.pairwise([*edges, end_ms]):
        held = (each for each in marks if each.start_s <= (start + end) / 2000 < each.end_s)
        mark = max(held, default=None)
        tiles.append(
            _Tile(tiles.pop().start_ms if tiles and tiles[-1].mark is mark else start, end, mark)
        )
    return tiles


def _chapters(tiles: Sequence[_Tile]) -> Iterator[str]:
    yield ";FFMETADATA1"
    for start_ms, end_ms, mark in tiles:
        title = re.sub(r"[=;#\\]", r"\\\g<0>", printable(mark.title)) if mark else _UNMARKED
        title += " " * title.endswith("\\")  # or FFmpeg would read on into the next line
        yield from ("[CHAPTER]", "TIMEBASE=1/1000", f"START={start_ms}", f"END={end_ms}")
        yield f"title={title}"


def _edl(tiles: Sequence[_Tile]) -> Iterator[str]:
    """Kodi drops breaks that overlap, so marks that touch are one break."""
    for is_marked, run in itertools.groupby(tiles, key=lambda each: each.mark is not None):
        if is_marked and (own := list(run)):
            yield f"{own[0].start_ms / 1000:.3f}\t{own[-1].end_ms / 1000:.3f}\t{_COMMERCIAL_BREAK}"
