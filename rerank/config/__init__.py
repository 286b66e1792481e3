"""Every threshold, cost and budget of the method, as frozen configurations.

No stored file depends on any of them: what shapes a profile or an index is a constant of its
format. The confidence was fitted with the defaults, so a change to `normalization`, `alignment`,
`verification` or `fusion` is a reason to fit it again.

A *score* is in the aligner's units, which for bands are about standard deviations of chance. A
*nat* is a unit of log-likelihood ratio. docs/method.md has the other terms and the formulas.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any

from rerank.config import kinds
from rerank.config.account import AccountConfig, SegmentationConfig, SyncConfig, VerdictConfig
from rerank.config.duplicates import DuplicatesConfig, RepeatsConfig
from rerank.config.kinds import KindConfig
from rerank.config.monitor import DetectorConfig, ScreeningConfig, TrackerConfig, UnidentifiedConfig
from rerank.config.scoring import (
    AlignmentConfig,
    FusionConfig,
    NearDuplicateConfig,
    NormalizationConfig,
    RankingConfig,
    VerificationConfig,
)
from rerank.config.search import PruningConfig, RetrievalConfig, SearchConfig, SpeedConfig
from rerank.errors import RerankError


@dataclass(frozen=True)
class Config:
    """One section for each step, in the order in which a recording meets them."""

    search: SearchConfig = field(default_factory=SearchConfig)
    retrieval: RetrievalConfig = field(default_factory=RetrievalConfig)
    speed: SpeedConfig = field(default_factory=SpeedConfig)
    pruning: PruningConfig = field(default_factory=PruningConfig)
    normalization: NormalizationConfig = field(default_factory=NormalizationConfig)
    alignment: AlignmentConfig = field(default_factory=AlignmentConfig)
    bands: KindConfig = kinds.BANDS
    landmarks: KindConfig = kinds.LANDMARKS
    hashes: KindConfig = kinds.HASHES
    verification: VerificationConfig = field(default_factory=VerificationConfig)
    fusion: FusionConfig = field(default_factory=FusionConfig)
    near_duplicates: NearDuplicateConfig = field(default_factory=NearDuplicateConfig)
    ranking: RankingConfig = field(default_factory=RankingConfig)
    screening: ScreeningConfig = field(default_factory=ScreeningConfig)
    detector: DetectorConfig = field(default_factory=DetectorConfig)
    tracker: TrackerConfig = field(default_factory=TrackerConfig)
    segmentation: SegmentationConfig = field(default_factory=SegmentationConfig)
    account: AccountConfig = field(default_factory=AccountConfig)
    verdict: VerdictConfig = field(default_factory=VerdictConfig)
    unidentified: UnidentifiedConfig = field(default_factory=UnidentifiedConfig)
    sync: SyncConfig = field(default_factory=SyncConfig)
    duplicates: DuplicatesConfig = field(default_factory=DuplicatesConfig)
    repeats: RepeatsConfig = field(default_factory=RepeatsConfig)

    def of(self, kind: str) -> KindConfig:
        """Return the section for a kind of profile."""
        return {"bands": self.bands, "landmarks": self.landmarks, "hashes": self.hashes}[kind]

    def settings(self) -> dict[str, Any]:
        """Return every value under its name, such as `alignment.warp_cost`."""
        return dict(_flattened(self))

    def changed(self, settings: Mapping[str, Any]) -> "Config":
        """Return a copy with these values. Raises RerankError for a wrong name or type."""
        known, config = self.settings(), self
        for name, value in settings.items():
            if name not in known:
                raise RerankError(f"{name}: no such setting; rerank/config/ lists them")
            if not _is_like(value, known[name]):
                raise RerankError(f"{name} is {value!r}; give a value like {known[name]!r}")
            config = _replaced(config, name, value)
        return config


def _flattened(section: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in vars(section).items():
        if is_dataclass(value):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _replaced(section: Any, name: str, value: object) -> Any:
    own, _, rest = name.partition(".")
    return replace(
        section, **{own: _replaced(getattr(section, own), rest, value) if rest else value}
    )


def _is_like(value: object, model: object) -> bool:
    """Return whether a value has the type of a setting. A whole number may stand for a float."""
    if isinstance(model, tuple):
        return isinstance(value, tuple) and all(_is_like(x, y) for x in value for y in model[:1])
    return type(value) is type(model) or (type(model), type(value)) == (float, int)
