"""Many query files against the same databases, in this process or spread over workers."""

import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from rerank.audio import Source
from rerank.opening import open_fingerprinters, pipeline_of
from rerank.options import Databases
from rerank.reranker import Reranker, portable
from rerank.results import Result
from rerank.runtime.executor import Executor, progress_bar

# A worker takes as long to start as this many queries do.
_QUERIES_WORTH_A_WORKER = 6


@dataclass(frozen=True)
class Batch:
    """How to open the database from any process. A worker opens it once for each `run`."""

    db: Databases = field(compare=False)
    keywords: Mapping[str, Any] = field(compare=False)
    folder: Path = field(default_factory=Path.cwd, compare=False)
    run: uuid.UUID = field(default_factory=uuid.uuid4)

    def results(self, queries: Sequence[Source], *, progress: bool = False) -> Iterator[Result]:
        """Results in order. A database that cannot be opened raises at once."""
        fingerprinters, options = open_fingerprinters(self.db, **self.keywords)
        pipeline = pipeline_of(fingerprinters, options)
        executor = Executor(options.jobs, options.scheduler)
        files = [query for query in queries if isinstance(query, str)]
        enough = max(pipeline.batch_size, executor.workers * _QUERIES_WORTH_A_WORKER)
        is_worth_it = executor.is_remote or (executor.workers > 1 and len(files) > enough)
        if is_worth_it and 0 < len(files) == len(queries):
            keywords = portable(self.keywords, options)
            anywhere = replace(self, db=list(fingerprinters), keywords=keywords)
            results = anywhere._in_workers(files, pipeline.batch_size, executor)
        else:
            results = Reranker(pipeline).identify_many(queries)
        is_long = progress and len(queries) > 1
        return progress_bar(results, len(queries), "identifying") if is_long else results

    def _in_workers(self, files: list[str], size: int, executor: Executor) -> Iterator[Result]:
        with executor:
            count = max(-(-len(files) // size), min(len(files), executor.workers))
            bounds = [len(files) * part // count for part in range(count + 1)]
            tasks = [(self, files[bounds[part] : bounds[part + 1]]) for part in range(count)]
            for results in executor.map(_results_of_files, tasks):
                yield from results


@lru_cache(maxsize=1)
def _reranker(batch: Batch) -> Reranker:
    opened = open_fingerprinters(batch.db, batch.folder, **batch.keywords)
    return Reranker(pipeline_of(*opened, batch.folder))


def _results_of_files(task: tuple[Batch, list[str]]) -> list[Result]:
    """A cluster's workers have their own working directories, but results keep the given names."""
    batch, names = task
    paths = [os.path.join(batch.folder, name) for name in names]  # noqa: PTH118
    return list(map(relabelled, _reranker(batch).identify_many(paths), names))


def relabelled(result: Result, name: str) -> Result:
    """The same result for a query that the user knows by another name."""
    return replace(
        result,
        query=name,
        error=result.error and result.error.replace(result.query, name),
        notices=tuple(notice.replace(result.query, name) for notice in result.notices),
    )
