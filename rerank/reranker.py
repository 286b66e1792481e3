"""The facade: a fingerprinter, its tracks' profiles and the scorer, wired together."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.audfprint.analysis import split_settings
from rerank.adapters.protocol import Fingerprinter, counts
from rerank.audio import Source, label
from rerank.errors import RerankError
from rerank.executor import Executor
from rerank.indexing import IndexSummary, build_index
from rerank.library import Library
from rerank.options import AnyPath, Options
from rerank.pipeline import Pipeline
from rerank.results import Result
from rerank.storage import cache_folder


class Reranker:
    """Identifies queries against one database. Safe to share between threads; start with `open`.

    A query is a path, an open binary file, or `(samples, sample_rate)`.
    """

    def __init__(
        self, fingerprinter: Fingerprinter, options: Options, folder: Path | None = None
    ) -> None:
        self._pipeline = Pipeline(
            Library(fingerprinter, options, folder),
            options,
            lambda blocks: list(map(counts, fingerprinter.shortlists(blocks, options.top))),
            fingerprinter.rate_hz,
            fingerprinter.batch_size,
        )

    @classmethod
    def open(cls, db: AnyPath | None = None, **options: Any) -> Self:
        """Open a database. The keywords are the command line's flags, with `_` for `-`."""
        return cls(*open_fingerprinter(db, **options))

    def identify(self, query: Source) -> Result:
        """Raises a RerankError if the query cannot be read or the fingerprinter fails."""
        return self._pipeline.identify(query)

    def identify_many(self, queries: Iterable[Source]) -> Iterator[Result]:
        """Results in order. A bad query gets a result with an `error`, and the others go on."""
        named, heard = itertools.tee(queries)
        for outcome, query in zip(self._pipeline.outcomes(heard), named, strict=True):
            yield (
                outcome if isinstance(outcome, Result) else Result(label(query), error=str(outcome))
            )

    def rerank(self, query: Source, shortlist: Iterable[AnyPath]) -> Result:
        """Rank these tracks and no others: names in the database, or paths of audio files."""
        if isinstance(shortlist, str | Path):
            raise RerankError(f"{shortlist}: a shortlist is a list of names; put it in brackets")
        names = dict.fromkeys(map(str, shortlist), 0)
        options = dataclasses.replace(self._pipeline.options, rescue=False, top=max(1, len(names)))
        pipeline = Pipeline(
            self._pipeline.library, options, lambda blocks: [names] * len(blocks), tops_up=False
        )
        return pipeline.identify(query)

    def build_index(self, *, progress: bool = False) -> IndexSummary:
        """What `rerank index` does. It starts processes only if `jobs` or `scheduler` was given."""
        options = self._pipeline.options
        with Executor(options.jobs or 1, options.scheduler, progress=progress) as executor:
            return build_index(self._pipeline.library, executor)


def open_fingerprinter(
    db: AnyPath | None,
    *,
    engine: str = "audfprint",
    panako: AnyPath | None = None,
    strategy: str | None = None,
    **settings: Any,
) -> tuple[Fingerprinter, Options]:
    """The fingerprinter that `Reranker.open`'s arguments describe, and the other options."""
    analysis, others = split_settings(settings)
    options = Options.of(others)
    if engine == "panako":
        from rerank.adapters.panako import Panako

        if flags := [name for name in settings if name not in others]:
            raise RerankError(f"--{flags[0].replace('_', '-')} is Audfprint's; leave it out")
        return Panako(db, command=panako, strategy=strategy), options
    if engine != "audfprint":
        raise RerankError(f"engine is {engine!r}; give audfprint or panako")
    if panako or strategy:
        raise RerankError("--panako and --strategy are Panako's; add --engine panako")
    if db is None:
        raise RerankError("no database was named; give --db and Audfprint's .pklz file")
    cache_dir = cache_folder(options.cache_dir)
    return Audfprint.open(db, cache_dir=cache_dir, analysis=analysis), options
