"""The facade: a fingerprinter, its tracks' profiles and the scorer, wired together."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.audfprint.analysis import split_settings
from rerank.adapters.protocol import Fingerprinter, Hit
from rerank.audio import Source
from rerank.errors import RerankError
from rerank.library.references import Library
from rerank.library.update import IndexSummary, build_index
from rerank.options import AnyPath, Options, cache_folder
from rerank.profiles.profile import Profile
from rerank.results import Play, Result
from rerank.runtime.executor import Executor
from rerank.search.pipeline import Pipeline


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
        return self._pipeline.result(query)

    def identify_many(self, queries: Iterable[Source]) -> Iterator[Result]:
        """Results in order. A bad query gets a result with an `error`, and the others go on."""
        if isinstance(queries, str | Path):
            raise RerankError(f"{queries}: queries are a list; put it in brackets, or use identify")
        return self._pipeline.results(queries)

    def rerank(self, query: Source, shortlist: Iterable[AnyPath]) -> Result:
        """Rank these tracks and no others: names in the database, or paths of audio files."""
        if isinstance(shortlist, str | Path):
            raise RerankError(f"{shortlist}: a shortlist is a list of names; put it in brackets")
        names = [Hit(name, 0) for name in dict.fromkeys(map(str, shortlist))]
        options = dataclasses.replace(self._pipeline.options, rescue=False, top=max(1, len(names)))
        pipeline = Pipeline(
            self._pipeline.library, options, lambda blocks: [names] * len(blocks), tops_up=False
        )
        return pipeline.result(query)

    def monitor(
        self, source: Source | None = None, *, url: str | None = None, progress: bool = False
    ) -> Iterator[Play]:
        """Each play once it has ended; from a pipe or a radio's `url`, also as soon as it is sure.

        On Ctrl-C it ends and yields the open plays, and then lets the KeyboardInterrupt through.
        """
        from rerank.monitor.listening import plays

        return plays(self._pipeline, source, url=url, progress=progress)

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


def pipeline_of(
    fingerprinter: Fingerprinter, options: Options, folder: Path | None = None
) -> Pipeline:
    """Relative names start from `folder`, by default the working directory."""
    pipeline = Pipeline(
        Library(fingerprinter, options, folder),
        options,
        lambda blocks: fingerprinter.shortlists(blocks, options.top),
        fingerprinter.rate_hz,
        fingerprinter.batch_size,
    )
    if isinstance(fingerprinter, Audfprint):
        return dataclasses.replace(pipeline, precomputed=fingerprinter.fingerprint_shortlist)
    return pipeline


def portable(keywords: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """The same keywords for a worker, which has one core and perhaps another home and folder."""
    places = {"cache_dir": cache_folder(options.cache_dir), "audio_root": (*options.audio_roots,)}
    return {**keywords, **places, "jobs": 1, "scheduler": None}


def profile_named(name: str, db: AnyPath | None, keywords: Mapping[str, Any]) -> Profile | None:
    """The profile that a track is scored from, for a picture of it."""
    return Library(*open_fingerprinter(db, **keywords)).reference(name).profile
