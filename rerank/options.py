"""The options of a `Reranker`, named as the command line's flags are."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self, TypeAlias

from rerank.config import Config
from rerank.errors import RerankError

AnyPath: TypeAlias = str | os.PathLike[str]
Databases: TypeAlias = AnyPath | Sequence[AnyPath] | None

SCORERS = ("bands", "paper", "landmarks")
SOLVERS = ("exact", "cmsa", "ilp", "ls2", "ls4", "sample", "approx")
THRESHOLD = 0.9
TIME_LIMIT_S = 2  # for each of a query's many instances; the exact solver needs a thousandth
TOP = 16


@dataclass(frozen=True)
class Options:
    top: int = TOP
    audio_root: AnyPath | Sequence[AnyPath] | None = None
    cache_dir: AnyPath | None = None
    scorer: str | None = None
    solver: str = "exact"
    time_limit: float | None = None
    seed: int = 0
    rescue: bool = True
    threshold: float = THRESHOLD
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False
    """Whether to show a progress bar while a folder's new files are read."""
    stream: int | None = None
    """Which audio stream of a query's container is heard, from 1."""
    config: Config = field(default_factory=Config, repr=False)
    """The method's own parameters. They are for experiments, and may change between releases."""

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From keywords, among which `no_rescue=True` means `rescue=False`, as the flag does."""
        given = dict(keywords)
        if given.pop("no_rescue", False):
            given["rescue"] = False
        if unknown := given.keys() - {each.name for each in fields(cls)}:
            raise TypeError(f"{min(unknown)!r} is no option; they are named as rerank's flags are")
        return cls(**given)

    def __post_init__(self) -> None:
        def is_whole(value: object, least: int) -> bool:
            return isinstance(value, Integral) and int(value) >= least

        limit, threshold = self.time_limit, self.threshold
        checks = {
            "top": (is_whole(self.top, 1), "a whole number above 0"),
            "jobs": (self.jobs is None or is_whole(self.jobs, 1), "a whole number above 0"),
            "stream": (self.stream is None or is_whole(self.stream, 1), "a whole number above 0"),
            "seed": (is_whole(self.seed, 0), "a whole number, 0 or more"),
            "scorer": (self.scorer in (None, *SCORERS), f"one of {', '.join(SCORERS)}"),
            "solver": (self.solver in SOLVERS, f"one of {', '.join(SOLVERS)}"),
            "time_limit": (limit is None or (isinstance(limit, Real) and limit > 0), "seconds"),
            "threshold": (isinstance(threshold, Real) and 0 <= threshold <= 1, "from 0 to 1"),
        }
        for name, (is_valid, wanted) in checks.items():
            if not is_valid:
                raise RerankError(f"{name} is {getattr(self, name)!r}; give {wanted}")

    @property
    def audio_roots(self) -> list[Path]:
        given = self.audio_root or []
        roots = [given] if isinstance(given, str | os.PathLike) else given
        return [absolute(root) for root in roots]


def databases_of(db: Databases) -> list[str]:
    """None, one or several, each as it was given."""
    given = [db] if isinstance(db, str | os.PathLike) else () if db is None else [*db]
    if not all(isinstance(each, str | os.PathLike) for each in given):
        raise RerankError('a database is a path; give arrays as {"name": (samples, sample_rate)}')
    return [os.fspath(each) for each in given]


def absolute(path: AnyPath) -> Path:
    """With `~` expanded. Unlike Path's own method, this lets a folder be called `~old music`."""
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111
