"""From a user's options to a fingerprinter, and to the pipeline that asks it for shortlists."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.audfprint.analysis import split_settings
from rerank.adapters.protocol import Fingerprinter, counts
from rerank.errors import RerankError
from rerank.library import Library
from rerank.options import AnyPath, Options
from rerank.pipeline import Pipeline
from rerank.storage import cache_folder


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
    return Pipeline(
        Library(fingerprinter, options, folder),
        options,
        lambda blocks: list(map(counts, fingerprinter.shortlists(blocks, options.top))),
        fingerprinter.rate_hz,
        fingerprinter.batch_size,
    )


def portable(keywords: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """The same keywords for a worker, which has one core and perhaps another home and folder."""
    places = {"cache_dir": cache_folder(options.cache_dir), "audio_root": (*options.audio_roots,)}
    return {**keywords, **places, "jobs": 1, "scheduler": None}
