"""Re-rank the rows that the user's own Audfprint code has just produced."""

from collections.abc import Iterable, Sequence
from typing import Any

from rerank.adapters.audfprint.analyser import Analyser
from rerank.adapters.audfprint.analysis import split_settings
from rerank.adapters.audfprint.fingerprinter import Audfprint
from rerank.adapters.protocol import Hit
from rerank.audio import Samples, Source
from rerank.errors import RerankError
from rerank.library.library import Library
from rerank.library.presentation import shown_with_sound
from rerank.options import Options
from rerank.pipeline import Pipeline
from rerank.results import Result


def rerank_matches(
    query: Source,
    table: Any,
    rows: Iterable[Sequence[int]] | None = (),
    *,
    analyzer: Any = None,
    **options: Any,
) -> Result:
    """Identify a query with a live `HashTable`, starting from the rows of `match_file`.

    The answer is the one that `rerank QUERY --db` gives for the same table.

    Args:
        query: A path, an open binary file, or `(samples, sample_rate)`.
        table: The `HashTable` of the original Audfprint or of audfprint2. It is only read.
        rows: Their tracks head the shortlist, and the table tops it up. There may be none.
        analyzer: Your own `Analyzer`, whose settings then apply.
        options: The keywords of `Reranker.open`, such as `rescue=False` or `audio_root`.

    >>> rows, _, _ = matcher.match_file(analyzer, table, "query.wav")
    >>> rerank_matches("query.wav", table, rows, analyzer=analyzer).match
    'music/knolls.ogg'
    """
    analyser = None if analyzer is None else Analyser(analyzer)
    analysis, settings = split_settings((analyser.settings if analyser else {}) | options)
    engine = Audfprint.from_table(table, analysis=analysis, analyser=analyser)
    chosen = Options.of(settings)
    library = Library(engine, chosen)
    given: dict[str, Hit] = {}
    for row in () if rows is None else rows:
        if name := engine.name_of(int(row[0])):
            given.setdefault(
                name, Hit(name, int(row[1]), raw_count=int(row[3]) if len(row) > 3 else 0)
            )

    def topped_up(block: Samples) -> list[Hit] | RerankError:
        # Deep enough to hold the rows' tracks, with the times of their hashes, which rows lack.
        [found] = engine.shortlists([block], chosen.top + len(given))
        if isinstance(found, RerankError):
            return found
        return list((given | {hit.name: hit for hit in found}).values())[: chosen.top]

    pipeline = Pipeline(
        library,
        chosen,
        lambda blocks: list(map(topped_up, blocks)),
        engine.rate_hz,
        precomputed=engine.fingerprint_shortlist,
    )
    return shown_with_sound(pipeline.result(query), query, library, chosen.stream)
