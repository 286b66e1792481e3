"""Answers that rest on a database's fingerprints alone, and what those cannot tell."""

from collections.abc import Iterator, Sequence

import numpy as np

from rerank.library.references import HASHES_ONLY, Library
from rerank.options import Options
from rerank.profiles.spectra import FRAME_S, RATE_HZ
from rerank.results import Candidate, Result
from rerank.scoring import ranking
from rerank.scoring.corroboration import from_hashes
from rerank.scoring.hits import Hit
from rerank.scoring.window import Window
from rerank.search.tally import Tally

_LAST_HASH_S = 1.0  # a hash reaches about this far beyond its time
_NEARLY_WRAPPED = 0.98


def result_of_hits(query: str, hits: Sequence[Hit], library: Library, options: Options) -> Result:
    """For a query of which there is no audio. It is scored as one window, however long."""
    duration_s = max((time for hit in hits for time in hit.times_s), default=0) + _LAST_HASH_S
    window = Window(np.broadcast_to(np.float32(0), round(duration_s * RATE_HZ)))
    found = {hit.name: each for hit in hits if (each := from_hashes(window, HASHES_ONLY, hit))}
    tally = Tally()
    tally.add_shortlist({hit.name: hit.count for hit in hits})
    verdicts = ranking.rank(window, found, len(library.signatures), ranking.solver_of(options))
    tally.add_window(verdicts, 0.0, again=False)
    candidates = tally.candidates(options.top)
    matches = tally.matches(candidates, options.threshold)
    notice = f"{query}: answered from its fingerprints alone; its audio would do better"
    notices = (notice, *wrap_notices(candidates, matches, library))
    return Result(query, tuple(candidates), matches, notices=notices)


def wrap_notices(
    candidates: Sequence[Candidate], matches: Sequence[str], library: Library
) -> Iterator[str]:
    """For each match whose times come from a table that its track is too long for."""
    for candidate in candidates:
        if candidate.name in matches and candidate.scorer in ("landmarks", "hashes"):
            profile = library.landmarks(candidate.name)
            if profile and profile.frames * FRAME_S >= _NEARLY_WRAPPED * profile.grid.wrap_s:
                yield (
                    f"{candidate.name}: seems longer than the database's maxtime, so its offset "
                    f"may be any multiple of {profile.grid.wrap_s:.1f} s later; supply the audio, "
                    "or rebuild the database with a larger --maxtimebits"
                )
