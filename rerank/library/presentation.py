"""Answers as users see them: each track with its stored name, its database and its tags."""

import io
import os
from contextlib import ExitStack
from dataclasses import replace

from rerank.audio import Source
from rerank.display import recent
from rerank.library.library import Library
from rerank.results import Play, Result


def shown(result: Result, library: Library) -> Result:
    """Return the result with the library's own names for tracks replaced by the user's."""
    with ExitStack() as batches:
        for member in library.members:
            batches.enter_context(member.catalog.batch())
        tracks = {each.name: library.track(each.name) for each in result.candidates}
    candidates = tuple(
        replace(
            each,
            **vars(tracks[each.name]),
            tied_with=each.tied_with and tracks[each.tied_with].name,
        )
        for each in result.candidates
    )
    matches, related = (
        tuple(tracks[n].name for n in it) for it in (result.matches, result.related)
    )
    return replace(result, candidates=candidates, matches=matches, related=related)


def shown_with_sound(
    result: Result, query: Source | None, library: Library, stream: int | None
) -> Result:
    """Return the same, and remember what its picture needs. An open file is not kept."""
    own, first = shown(result, library), result.candidates[:1]
    profile = library.reference(first[0].name).profile if first and first[0].scorer else None
    is_kept = isinstance(query, str | os.PathLike | tuple | io.BytesIO)
    recent.remember(own, recent.Sound(query if is_kept else None, stream, profile))
    return own


def shown_play(play: Play, library: Library) -> Play:
    """Return a play with its track's name, database and tags as users know them."""
    return replace(play, **vars(library.track(play.name)))
