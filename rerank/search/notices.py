"""What a user could do to get a better answer."""

import itertools
from collections.abc import Iterator, Sequence

from rerank.index.build import PARTIALS_FROM_FRAMES
from rerank.library.library import Library
from rerank.profiles.profile import Profile
from rerank.results import Candidate, Segment
from rerank.search.context import Context

_INDEX_WOULD_HELP = "`rerank index` would help to find missed tracks, if you have their audio"
_INDEX_IS_BEHIND = "the index lacks some of the database's tracks; run `rerank index` again"
_INDEX_IS_OLDER = "the index is an earlier release's, and hears less; `rerank index` completes it"
_PROFILES_ARE_OLDER = (
    "some profiles are an earlier release's, and hear less of tonal music; "
    "`rerank index` renews those whose audio is there"
)
SILENT = "is silent"
STEADY = (
    "is a steady tone, hum or DC offset, which any number of recordings share; "
    "give a part in which the sound changes"
)


def of_answer(
    query: str, candidates: Sequence[Candidate], matches: Sequence[str], context: Context
) -> Iterator[str]:
    """Yield the notices for a query's audio, with these candidates and matches."""
    library, replay_s = context.library, context.config.search.replay_s
    if not matches and context.rescues and library.kind != "landmarks":
        if not (index := library.index()):
            yield _INDEX_WOULD_HELP
        elif len(library.indexed(index)) < context.tracks:
            yield _INDEX_IS_BEHIND
        elif not index.partial_ivf and index.frames >= PARTIALS_FROM_FRAMES * len(library.members):
            yield _INDEX_IS_OLDER
        elif any(_is_older(library.cached_profile(each.name)) for each in candidates):
            yield _PROFILES_ARE_OLDER
    pairs = (
        pair for each in candidates[: len(matches)] for pair in itertools.pairwise(each.segments)
    )
    if len(matches) > 1 or any(_is_replay(*pair, replay_s) for pair in pairs):
        yield f"{query}: holds several plays; `rerank monitor` lists each with its times"
    yield from of_wrapped_times(candidates, matches, library)


def of_wrapped_times(
    candidates: Sequence[Candidate], matches: Sequence[str], library: Library
) -> Iterator[str]:
    """Yield one for each match whose times come from a table that its track is too long for."""
    for candidate in candidates:
        if candidate.name in matches and candidate.scorer in ("landmarks", "hashes"):
            profile = library.landmarks(candidate.name)
            if profile and profile.wraps:
                yield (
                    f"{candidate.name}: seems longer than the database's maxtime, so its offset "
                    f"may be any multiple of {profile.grid.wrap_s:.1f} s later; supply the audio, "
                    "or rebuild the database with a larger --maxtimebits"
                )


def _is_older(profile: Profile | None) -> bool:
    return profile is not None and profile.levels is None


def _is_replay(earlier: Segment, later: Segment, replay_s: float) -> bool:
    """Return whether a track is heard again, after a pause or from its very start."""
    start_s = max(earlier.reference_start, later.reference_start)
    is_repeated = min(earlier.reference_end, later.reference_end) - start_s >= replay_s
    return is_repeated and (later.reference_start < 1 or later.query_start - earlier.query_end > 1)
