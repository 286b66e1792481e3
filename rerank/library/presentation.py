"""Answers as users see them: each track with its stored name, its database and its tags."""

from contextlib import ExitStack
from dataclasses import replace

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
    matches = tuple(tracks[name].name for name in result.matches)
    return replace(result, candidates=candidates, matches=matches)


def shown_play(play: Play, library: Library) -> Play:
    """Return the same of a play."""
    return replace(play, **vars(library.track(play.name)))
