"""Each stage and special rule of the method, as the settings that leave it out."""

import math
from typing import Any, NamedTuple

from rerank.config import Config

_SINGLE = ("real", "real-2s", "core", "frontier", "summit", "field", "tempo", "places")
_QUERIES = (*_SINGLE, "pairs", "sequence", "versions", "unknown")
_RADIO = ("radio", "radio-fast", "radio-slow", "radio-unknown")


class Ablation(NamedTuple):
    """The settings that leave something out, and the parts of the mix that could notice."""

    settings: dict[str, Any]
    parts: tuple[str, ...] = _QUERIES


def _without_stage(name: str, parts: tuple[str, ...] = _QUERIES) -> Ablation:
    stages = tuple(each for each in Config().search.stages if each != name)
    return Ablation({"search.stages": stages}, parts)


ABLATIONS = {
    "votes": _without_stage("votes"),
    "sweep": _without_stage("sweep"),
    "scan": _without_stage("scan", (*_QUERIES, "no-index", "no-audio")),
    "speed": _without_stage("speed"),
    "speed-refinement": Ablation({"speed.refines": False}),
    "settled-leader": Ablation({"search.settled_log_odds": math.inf}, _SINGLE),
    "clear-music": Ablation({"retrieval.clear_effort": 1.0}),
    "pruning": Ablation({"pruning.dominant_score": math.inf}, (*_SINGLE, "pairs", "versions")),
    "second-search": Ablation(
        {"search.min_unexplained_s": math.inf}, (*_SINGLE, "pairs", "sequence")
    ),
    "own-chance-level": Ablation({"normalization.own_weight": 0.0}),
    "clear-preset": Ablation({"alignment.band_presets": ((1.0, 0.5),)}),
    "faint-preset": Ablation({"alignment.band_presets": ((1.6, 1.2),)}),
    "treble": Ablation({"alignment.treble_presets": ()}),
    "other-strides": Ablation(
        {"alignment.stride_changes": (0,)}, (*_QUERIES, "no-index", "no-audio")
    ),
    "alternatives": Ablation({"alignment.alternatives": 0}, ("core", "versions")),
    "extra-lags": Ablation({"verification.lags_per_register": 0}),
    "clock-drift": Ablation(
        {"verification.max_drift": 0.0, "verification.sweep_drift": 0.0}, _SINGLE
    ),
    "support": Ablation({"fusion.max_support": 0.0}),
    "hash-bridging": Ablation({"fusion.bridging_share": math.inf}, ("no-audio",)),
    "version-equalisation": Ablation({"ranking.equalises_versions": False}, ("versions",)),
    "simultaneous-tracks": Ablation({"ranking.overlap_log_odds": math.inf}, ("pairs", "core")),
    "related-waveforms": Ablation({"near_duplicates.related_nats": math.inf}, ("clean", "pairs")),
    "trial-speeds": Ablation({"detector.trial_speeds": ()}, _RADIO),
    "station-speed": Ablation({"detector.usual_speed": 1.0}, _RADIO),
    "edge-refinement": Ablation({"tracker.edge_s": 0.0}, _RADIO),
    "tracing-back": Ablation({"tracker.history_s": 0.0}, _RADIO),
    "long-query-speeds": Ablation({"detector.windows_per_speed_search": 0}, ("long",)),
}
