"""The search of one reference, for the place that a recording cuts to.

The track is known, so a far fainter or briefer piece of it can be found than among a collection.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.follow.paths import Path, span_along
from rerank.follow.reading import Pairing
from rerank.follow.spans import Span
from rerank.follow.time_map import Anchor, TimeMap
from rerank.profiles.bands import REGISTERS, TYPICAL_NORM, Register, in_register
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.arrays import distinct
from rerank.scoring.diagonals import CrossCorrelator, highest_peaks
from rerank.scoring.query import QueryFeatures
from rerank.scoring.similarity import HALF_HOP_S
from rerank.scoring.verification import Verifier

_VERIFIED_LAGS, _TRIED_PLACES = 6, 9


def path_in(pairing: Pairing, span: Span, like: Path | None) -> Path | None:
    """Return a path on which a span is heard, at the speed of one that it is `like`, or at 1."""
    if not (query := pairing.query(span)):
        return None
    rate, pitch = (like.time_map.rate, like.pitch) if like else (1.0, None)
    if pitch is None and (path := _by_waveform(pairing, query.resampled(rate), span, like)):
        return path
    if like and like.is_verified:  # then so would its other places be
        return None
    lags, cosines = _best_lags(query, pairing.profile, rate, pitch or rate, "whole", 1)
    is_clear = cosines.max(initial=0) >= pairing.config.account.search_cosine
    return _path(span, lags[0] * HALF_HOP_S, rate, pitch) if is_clear else None


def paths_throughout(pairing: Pairing, paths: list[Path]) -> list[Path]:
    """Return paths that fit the whole time of some others better than any one of those does.

    In music that repeats, a detection may lie on another repeat, and run off the reference's end.
    """
    span, like = span_along(paths), paths[0]
    if not (query := pairing.query(span)):
        return []
    rate, count = like.time_map.rate, pairing.config.account.throughout_lags
    lags, _ = _best_lags(query, pairing.profile, rate, like.pitch or rate, "whole", count)
    known_s = np.array([each.time_map.reference_s(span.start_s) for each in paths])
    found = []
    for offset_s in (lags * HALF_HOP_S).tolist():
        if np.abs(known_s - offset_s).min() <= pairing.config.fusion.same_offset_s:
            break
        found.append(replace(_path(span, offset_s, rate, like.pitch), limits=span))
    return found


def as_stretched(paths: list[Path], config: Config) -> list[Path]:
    """Return the paths, with each brief one at the tempo of a longer one that was stretched.

    A stretcher copies grains of the waveform. So a few seconds of it are verified at a tempo of 1.
    """
    longest = max(paths, key=lambda each: each.span.length_s, default=None)
    if not longest or longest.pitch is None:
        return paths

    def own(path: Path) -> Path:
        is_brief = path.span.length_s < min(config.account.passage_s, longest.span.length_s)
        if not is_brief or path.pitch_and_tempo[0] != longest.pitch:
            return path
        middle = Anchor(path.span.middle_s, path.reference.middle_s)
        time_map = TimeMap((middle,), longest.time_map.rate)
        return replace(path, time_map=time_map, pitch=longest.pitch, is_verified=False)

    return list(map(own, paths))


def near_misses(path: Path, config: Config) -> list[Path]:
    """Return where a track may really lie, if its waveform is not found along a path.

    The search's phases give a delay only modulo a frame. And a faint track's rate is found to some
    tenths of a percent, which the waveform does not forgive, so it may be the reference's own.
    """
    if path.is_verified and path.time_map.rate == 1:
        return [path.shifted(-FRAME_S), path.shifted(FRAME_S)]
    times_s = np.linspace(*path.span, _TRIED_PLACES)
    offsets_s = np.array([path.time_map.reference_s(each) for each in times_s]) - times_s
    is_near = abs(path.pitch_and_tempo[0] - 1) <= config.tracker.near_speed
    if not (is_near and 1e-6 < np.ptp(offsets_s) <= config.tracker.same_offset_s):
        return []
    is_steady = np.ptp(offsets_s) < HALF_HOP_S  # then one trial reaches all
    tried_s = np.quantile(offsets_s, [0.5] if is_steady else [0.1, 0.5, 0.9]).tolist()
    lines = (TimeMap((Anchor(path.span.middle_s, path.span.middle_s + it),)) for it in tried_s)
    return [replace(path, time_map=line, pitch=None, is_verified=False) for line in lines]


def _by_waveform(
    pairing: Pairing, query: QueryFeatures, span: Span, like: Path | None
) -> Path | None:
    """Return the path of the lag that is best verified. The query has its resampling undone."""
    config, profile = pairing.config, pairing.profile
    if profile.phases is None:
        return None
    count, has_rate = config.account.search_lags, like is not None and like.is_verified
    found = [_best_lags(query, profile, 1.0, 1.0, register, count)[0] for register in REGISTERS]
    verifier, lags = Verifier(query, config.verification), distinct(np.concatenate(found))
    drifts = config.verification.max_drift, config.verification.trial_drift
    if has_rate:
        drifts = config.retrieval.phase_drift, config.verification.usual_drift
    nats = verifier.phase_nats(profile.phases, lags, drifts[0])
    lags = np.concatenate([lags[np.argsort(-nats)[:_VERIFIED_LAGS]], found[0][:_VERIFIED_LAGS]])
    best = verifier.verify(profile, lags, max_drift=drifts[1])
    if best.offset_s is None or best.nats < config.account.search_nats:
        return None
    path = _path(span, best.offset_s, like.time_map.rate if like else 1.0, None)
    return replace(path, is_verified=has_rate)


def _best_lags(
    query: QueryFeatures,
    profile: Profile,
    rate: float,
    pitch: float,
    register: Register,
    count: int,
) -> tuple[NDArray[np.int64], Floats]:
    """Return the best lags by the profile, best first, and about the mean cosine at each."""
    half_hops = np.rint(np.arange(0, query.half_hops - 1, 1 / rate)).astype(int)
    correlator = CrossCorrelator.of(query.band_features(pitch, register)[half_hops])
    stored = in_register(profile, register)
    totals = correlator.correlate(stored)
    peaks = highest_peaks(totals, count)
    peaks = peaks[np.argsort(-totals[peaks], kind="stable")]
    cosines = totals[peaks] / np.float32(correlator.scale * TYPICAL_NORM * len(half_hops) / 2)
    return correlator.first_lag + peaks, cosines


def _path(span: Span, offset_s: float, rate: float, pitch: float | None) -> Path:
    """Return the path whose span starts at this time of the reference."""
    return Path(span, TimeMap((Anchor(span.start_s, float(offset_s)),), rate), pitch)
