"""The paper's selection from MTG-Jamendo: 500 rock and 500 classical tracks of 3 to 4 minutes."""

import hashlib
import logging
import re
from pathlib import Path, PurePosixPath

from rerank.corpus.track import Track
from rerank.errors import RerankError
from rerank.runtime.text import Row, read_table

GENRES = ("rock", "classical")
TRACKS_PER_GENRE = 500
DURATION_S = (180, 240)

_COLUMNS = ("track_id", "path", "duration", "tags")
_HEADER = re.compile(rb"track[_ -]id.*path.*duration.*tags", re.IGNORECASE)
_OPENING_BYTES = 8192
# The data set comes with many tables. These hold every track that has a genre.
_PREFERRED = ("autotagging_genre.tsv", "autotagging.tsv", "raw_30s_cleantags.tsv")

_log = logging.getLogger(__name__)


def is_metadata(path: Path) -> bool:
    """Whether a file opens with Jamendo's header, in whatever encoding."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(_HEADER.search(file.read(_OPENING_BYTES).replace(b"\0", b"")))


def find_metadata(folder: Path) -> Path | None:
    """Jamendo's metadata file in a folder or its `data` folder, if there is one."""
    tables = [
        path
        for place in (folder, folder / "data")
        for path in sorted(place.glob("[!.]*"))
        if path.suffix.lower() in (".tsv", ".csv", ".txt") and is_metadata(path)
    ]
    preferred = [path for name in _PREFERRED for path in tables if path.name == name]
    if len(tables) > 1 and not preferred:
        raise RerankError(
            f"{folder}: both {tables[0].name} and {tables[1].name} are Jamendo metadata; "
            "give the one to use as the corpus"
        )
    return next(iter(preferred or tables), None)


def select(folder: Path, metadata: Path, *, seed: int = 0) -> list[Track]:
    """A seeded draw for each genre among the tracks that are present, sorted by name.

    A track with both genres belongs to neither. The draw goes by a hash of the seed and the
    track's id, so it depends neither on the order of the rows nor on the quality of the download.
    """
    eligible: dict[str, dict[str, Track]] = {genre: {} for genre in GENRES}
    for row in read_table(metadata, _COLUMNS):
        tags = set(re.split(r"[\s,;]+", " ".join([row.cells["tags"], *row.extra]).lower()))
        genres = [genre for genre in GENRES if f"genre---{genre}" in tags]
        if len(genres) != 1 or not DURATION_S[0] <= _duration_s(row, metadata) <= DURATION_S[1]:
            continue
        if name := _downloaded_name(folder, row.cells["path"]):
            lot = hashlib.sha256(f"{seed} {row.cells['track_id']}".encode()).hexdigest()
            eligible[genres[0]][lot] = Track(name, folder.absolute() / name, genres[0])
    if not any(eligible.values()):
        raise RerankError(
            f"{metadata}: none of its rock or classical tracks of 3 to 4 minutes is in {folder}; "
            "give the folder that holds 00/ to 99/"
        )
    chosen: dict[str, Track] = {}
    for genre, tracks in eligible.items():
        if len(tracks) < TRACKS_PER_GENRE:
            _log.warning(
                "%s: only %d %s tracks of 3 to 4 minutes are present; the paper has %d",
                *(folder, len(tracks), genre, TRACKS_PER_GENRE),
            )
        chosen |= {tracks[lot].name: tracks[lot] for lot in sorted(tracks)[:TRACKS_PER_GENRE]}
    return [chosen[name] for name in sorted(chosen)]


def _duration_s(row: Row, metadata: Path) -> float:
    try:
        return float(row.cells["duration"].replace(",", "."))
    except ValueError:
        raise RerankError(
            f"{metadata}, line {row.line}: the duration {row.cells['duration']!r} is not a number; "
            "give it in seconds"
        ) from None


def _downloaded_name(folder: Path, listed: str) -> str | None:
    path = PurePosixPath(listed.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts:
        return None
    names = (str(path), f"{str(path).removesuffix('.mp3')}.low.mp3")
    try:
        return next((name for name in names if (folder / name).is_file()), None)
    except OSError:  # too long for a name
        return None
