"""Truth files: `query,truth` columns, or the annotations of the Pex benchmark toolkit."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rerank.errors import AudioError, RerankError
from rerank.library.paths import AudioFinder, lie_apart, likest, stem_of
from rerank.results import Result
from rerank.runtime.text import Row, find_file, has_header, parse_table, read_text

PEX_COLUMNS = (
    *("reference_id", "query_id"),
    *("reference_begin", "reference_end", "query_begin", "query_end"),
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Labelled:
    """A query as the file names it, its audio, and its tracks as the database names them."""

    query: str
    path: Path
    truths: tuple[str, ...]
    pex_ids: tuple[tuple[str, str], ...] = ()
    """The query and those tracks, each with its id, if the file is one of Pex annotations."""


def read_truth(path: Path, names: Sequence[str], query_dir: Path | None = None) -> list[Labelled]:
    """A query may have several rows, or one with no truth if the database lacks its track."""
    if query_dir and not query_dir.is_dir():
        raise RerankError(f"{query_dir}: no such folder; check --query-dir")
    folders = [folder.absolute() for folder in (query_dir, path.parent, Path()) if folder]
    by_stem = defaultdict(list)
    for name in names:
        by_stem[stem_of(name)].append(name)

    pairs, is_pex = _pairs(read_text(path), str(path))
    truths: dict[str, dict[str, str]] = {}
    for line, query, truth in pairs:
        namesakes = by_stem.get(stem_of(truth), [])
        found = [truth] if truth in namesakes else likest(truth, namesakes)
        strangers = [name for name in found if lie_apart(truth, name)]
        found = [name for name in found if name not in strangers]
        if truth and len(found) > 1:
            raise RerankError(
                f"{path}, line {line}: {truth} could be {found[0]} or {found[1]}; "
                "give its folder too"
            )
        if truth and not found:
            hint = f"; if you mean {strangers[0]}, write that" if strangers else ""
            message = "%s, line %d: %s is not in the database, so it counts as missed%s"
            _log.warning(message, path, line, truth, hint)
        truths.setdefault(query, {}).update(dict.fromkeys(found or [truth] if truth else [], truth))
    # Pex gives ids. Elsewhere a file of a similar name could well be the query's own reference.
    finder = AudioFinder(truths, folders, folders[:1]) if is_pex else None
    return [
        Labelled(
            query,
            _audio(query, folders, finder),
            tuple(own),
            ((query, query), *own.items()) if is_pex else (),
        )
        for query, own in truths.items()
    ]


def pex_rows(results: Iterable[Result], given: Mapping[str, str]) -> Iterator[dict[str, object]]:
    """Each segment of each match, in whole seconds with the end exclusive.

    An id is the `given` one, or else the file's name without its folders and suffix.
    """
    for result in results:
        for candidate in (each for each in result.candidates if each.name in result.matches):
            for s in candidate.segments:
                times = (
                    *(math.floor(s.reference_start), math.ceil(s.reference_end)),
                    *(math.floor(s.query_start), math.ceil(s.query_end)),
                )
                ids = (
                    given.get(name) or stem_of(name, fold=False)
                    for name in (candidate.name, result.query)
                )
                yield dict(zip(PEX_COLUMNS, (*ids, *times), strict=True))


def _pairs(text: str, name: str) -> tuple[list[tuple[int, str, str]], bool]:
    """(line, query, truth) for each row, and whether they are Pex annotations."""
    is_pex = has_header(text, ["reference_id"])
    query, truth = ("query_id", "reference_id") if is_pex else ("query", "truth")
    rows: list[Row] = parse_table(text, (query, truth), name)
    for row in rows:
        if not row.cells[query]:
            raise RerankError(f"{name}, line {row.line}: names no query; fill in its {query}")
        if row.extra:
            raise RerankError(f"{name}, line {row.line}: too many cells; quote names with commas")
    if not rows:
        raise RerankError(f"{name}: has no rows under its header; add one for each query")
    return [(row.line, row.cells[query], row.cells[truth]) for row in rows], is_pex


def _audio(query: str, folders: Sequence[Path], finder: AudioFinder | None) -> Path:
    """A query that is not found keeps its name, so that its trial reports it."""
    try:
        return find_file(query, folders) or (finder and finder.find(query)) or folders[0] / query
    except AudioError as error:
        raise RerankError(str(error).replace("an --audio-root", "a --query-dir")) from None
