"""Each stage and special rule of the method, as the settings that leave it out."""

import math
from typing import Any, NamedTuple

from rerank.config import Config

_SINGLE = ("real", "real-2s", "core", "frontier", "summit", "field", "tempo", "places")
_KNOWN = (*_SINGLE, "pairs", "sequence", "versions")
_RADIO = ("radio", "radio-fast", "radio-slow")


class Ablation(NamedTuple):
    """The settings that leave something out, and the parts of the mix that could notice."""

    settings: dict[str, Any]
    parts: tuple[str, ...] = _KNOWN


def _without_stage(name: str, parts: tuple[str, ...]) -> Ablation:
    stages = tuple(each for each in Config().search.stages if each != name)
    return Ablation({"search.stages": stages}, parts)


ABLATIONS = {
    "votes": _without_stage("votes", ("core", "versions")),
    "sweep": _without_stage("sweep", _SINGLE),
    "band-sweep": Ablation({"retrieval.band_tracks": 0}, _SINGLE),
    "clear-depth": Ablation({"retrieval.clear_depth": 1.0}, (*_SINGLE, "unknown")),
    "no-reach": Ablation({"retrieval.sweep_hours_budget": 4.0}, ("real", "real-2s")),
    "scan": _without_stage("scan", ("no-index", "no-audio")),
    "speed": _without_stage("speed", _SINGLE),
    "speed-refinement": Ablation({"speed.refines": False}, ("frontier", "summit", "tempo")),
    "resampling": Ablation({"verification.trial_rates": ()}, ("frontier", "summit")),
    "settled-leader": Ablation({"search.settled_log_odds": math.inf}, _SINGLE),
    "pruning": Ablation(
        {"pruning.dominant_score": math.inf, "pruning.contenders": 99, "pruning.clean_fidelity": 2},
        ("clean", "core", "pairs"),
    ),
    "second-search": Ablation({"search.min_unexplained_s": math.inf}, ("sequence",)),
    "own-chance-level": Ablation({"normalization.own_weight": 0.0}, (*_KNOWN, "unknown")),
    "clear-preset": Ablation({"bands.presets": ((1.0, 0.5),)}, _SINGLE),
    "faint-preset": Ablation({"bands.presets": ((1.6, 1.2),)}, _SINGLE),
    "other-strides": Ablation({"alignment.stride_changes": (0,)}, ("core", "tempo")),
    "alternatives": Ablation({"alignment.alternatives": 0}, ("core", "versions")),
    "extra-lags": Ablation({"verification.profile_lags": 0}, ("real", "real-2s", "places")),
    "clock-drift": Ablation(
        dict.fromkeys(
            (
                "verification.usual_drift",
                "verification.max_drift",
                "retrieval.phase_drift",
                "retrieval.coherence_drift",
            ),
            0.0,
        ),
        ("real", "field"),
    ),
    "support": Ablation({"fusion.max_support": 0.0}, _SINGLE),
    "version-equalisation": Ablation({"ranking.equalises_versions": False}, ("versions",)),
    "simultaneous-tracks": Ablation({"ranking.overlap_log_odds": math.inf}, ("pairs",)),
    "related-waveforms": Ablation({"near_duplicates.related_nats": math.inf}, ("clean", "pairs")),
    "screening": Ablation({"screening.talk_share": 0.0}, (*_RADIO, "radio-unknown")),
    "station-speed": Ablation({"detector.usual_speed": 1.0}, ("radio-fast",)),
    "long-query-speeds": Ablation({"detector.query_windows_per_speed_search": 0}, ("long",)),
}
