"""The facade: a fingerprinter, its tracks' profiles and the scorer, wired together."""

import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from rerank.adapters.opening import open_fingerprinter, pipeline_of
from rerank.audio import Source
from rerank.errors import RerankError
from rerank.executor import Executor
from rerank.indexing import IndexSummary, build_index
from rerank.options import AnyPath
from rerank.pipeline import Pipeline
from rerank.results import Result


class Reranker:
    """Identifies queries against one database. Safe to share between threads; start with `open`.

    A query is a path, an open binary file, or `(samples, sample_rate)`.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    @classmethod
    def open(cls, db: AnyPath | None = None, **options: Any) -> Self:
        """Open a database. The keywords are the command line's flags, with `_` for `-`."""
        return cls(pipeline_of(*open_fingerprinter(db, **options)))

    def identify(self, query: Source) -> Result:
        """Raises a RerankError if the query cannot be read or the fingerprinter fails."""
        return self._pipeline.identify(query)

    def identify_many(self, queries: Iterable[Source]) -> Iterator[Result]:
        """Results in order. A bad query gets a result with an `error`, and the others go on."""
        if isinstance(queries, str | Path):
            raise RerankError(f"{queries}: queries are a list; put it in brackets, or use identify")
        return self._pipeline.results(queries)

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
