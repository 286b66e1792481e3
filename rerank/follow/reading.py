"""One passage of a recording, compared with a reference frame by frame along a path.

The recording's STFT is taken at the very moments where the path puts the reference's frames, with
any change of pitch undone by resampling. So the two differ only by the channel and by other sound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rerank.config import Config
from rerank.follow import emissions
from rerank.follow.channel import Channel, channel_of, coherence_scores
from rerank.follow.deficits import signs_of
from rerank.follow.paths import Path
from rerank.follow.spans import Span
from rerank.follow.time_map import Anchor, TimeMap
from rerank.profiles import bands, levels
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, RATE_HZ, WINDOW, Floats, Spectra, power_of, spectra_of
from rerank.scoring.query import QueryFeatures
from rerank.scoring.similarity import HALF_HOP_S
from rerank.scoring.verification import Verifier

Audio: TypeAlias = Callable[[slice], Floats]
"""Gives a recording's mono samples at `RATE_HZ`, by their numbers. It may give fewer at the end."""

_MIN_FRAMES = 3


@dataclass(frozen=True)
class Pairing:
    """A `span` of a recording's audio, and the band profile that it is compared with."""

    audio: Audio
    span: Span
    profile: Profile
    config: Config

    @cached_property
    def is_audible(self) -> NDArray[np.bool_]:
        """For each of the reference's frames, whether it is more than silence."""
        return levels.audible(self.profile, self.config.account.silence_db)

    def samples(self, first: int, stop: int) -> Floats:
        """Return these samples, with silence for those that the recording lacks."""
        before = min(max(0, -first), stop - first)
        held = self.audio(slice(first + before, stop)) if stop > 0 else np.empty(0, np.float32)
        return np.pad(held, (before, stop - first - before - len(held)))

    def query(self, span: Span) -> QueryFeatures | None:
        """Return a stretch as a query, or None if it is silent or too short for one."""
        samples = self.samples(*(round(each * RATE_HZ) for each in span))
        if len(samples) < 2 * WINDOW or not np.ptp(samples):
            return None
        return QueryFeatures.levelled(samples)


@dataclass(frozen=True)
class Reading:
    """What each of the reference's `frames` showed, where `path` put it.

    `fits` are cosines for bands, and in nats otherwise. `nats` are their (frames, levels)
    emissions, and `anchors` say where the passage lies. `excess_db` is the recording's level less
    the reference's. If the waveform was verified, there are its `scores` and the `signs` of a gap.
    """

    path: Path
    frames: range
    fits: Floats
    nats: Floats
    excess_db: Floats | None = None
    scores: Floats | None = None
    signs: Floats | None = None
    anchors: tuple[Anchor, ...] = ()


def read(pairing: Pairing, path: Path, known: Span, span: Span) -> Reading | None:
    """Read a `span` along a path; None if it is too short. A `known` part gives the channel."""
    profile, config = pairing.profile, pairing.config
    has_waveform = path.pitch is None and profile.phases is not None and not path.time_map.bend_s
    max_drift = config.verification.max_drift
    if has_waveform and not path.is_verified:
        path, max_drift = _placed(pairing, path, known), config.verification.trial_drift
    frames, inner = (path.frames_in(each, profile) for each in (span, known))
    if len(frames) < _MIN_FRAMES:
        return None
    rate = path.time_map.rate_between(*span)
    pitch = path.pitch or rate
    spectra, times_s, gain_db = _spectra_at(pairing, path.time_map.times_s(frames), pitch)
    heard = bands.query_features(bands.query_contrasts(bands.query_heights(power_of(spectra)), 2))
    [cosines], [nats] = emissions.profile_nats(heard[None], profile, frames, config.segmentation)
    heard_db, own = levels.measured_db(spectra) + gain_db, slice(frames.start, frames.stop)
    excess_db = heard_db.max(axis=1) - levels.overall_db(profile, frames)
    reading = Reading(path, frames, cosines, nats, excess_db)
    if len(inner) < _MIN_FRAMES or profile.phases is None:
        return reading
    part, channel = slice(inner.start - frames.start, inner.stop - frames.start), None
    if has_waveform and path.is_verified:
        channel = channel_of(spectra, profile.phases[own], part, max_drift, config.verification)
    if channel is None:
        if profile.partials is None or not pitch == rate == 1:
            return reading
        scores = coherence_scores(spectra, profile.partials[own], part, config.verification)
        return replace(reading, scores=scores)
    anchors = _anchors(channel, part, times_s + channel.delays_s / pitch, inner)
    reading = replace(reading, scores=channel.scores, anchors=anchors)
    is_doubted = (channel.scores < config.account.whole_score) & pairing.is_audible[own]
    if profile.levels is None or not is_doubted[1:-1].any():  # an edge may cut the outer frames
        return reading
    return replace(reading, signs=signs_of(heard_db, channel.equalised, cosines, profile, own))


def _placed(pairing: Pairing, path: Path, span: Span) -> Path:
    """Return a path with the offset that the waveform gives in a span, if it gives one."""
    if not (query := pairing.query(span)):
        return path
    config, rate = pairing.config.verification, path.time_map.rate
    lag = round(path.time_map.reference_s(span.start_s) / HALF_HOP_S)
    verifier = Verifier(query.resampled(rate), config)
    found = verifier.verify(pairing.profile, [lag], max_drift=config.trial_drift)
    if found.offset_s is None:
        return path
    anchor = Anchor(span.middle_s, found.offset_s + rate * span.length_s / 2)
    return replace(path, time_map=TimeMap((anchor,), rate), is_verified=True)


def _spectra_at(
    pairing: Pairing, times_s: NDArray[np.float64], pitch: float
) -> tuple[Spectra, NDArray[np.float64], np.float32]:
    """Return the STFT at about these times, the exact times, and the gain that was taken off."""
    reach = math.ceil(WINDOW / 2 / pitch) + 2
    first = round(times_s[0] * RATE_HZ) - reach
    samples = pairing.samples(first, round(times_s[-1] * RATE_HZ) + reach + 2)
    peak = max(float(np.abs(samples).max()), 1e-20)
    if pitch != 1:
        samples = soxr.resample(samples, RATE_HZ, RATE_HZ * pitch)
    centres = round(reach * pitch) + np.rint((times_s - times_s[0]) * RATE_HZ * pitch).astype(int)
    frames = sliding_window_view(samples / peak, WINDOW)[centres - WINDOW // 2]
    spectra = np.concatenate(list(spectra_of(frames)))
    return spectra, (first + centres / pitch) / RATE_HZ, np.float32(20 * math.log10(peak))


def _anchors(
    channel: Channel, part: slice, times_s: NDArray[np.float64], frames: range
) -> tuple[Anchor, ...]:
    """Return two anchors that stand for all frames in a part, in a fit by least squares."""
    weights = np.square(channel.scores[part].clip(0)) + 1e-9
    mean = np.average(frames, weights=weights)
    deviation = math.sqrt(np.average(np.square(np.array(frames) - mean), weights=weights))
    places = np.clip([mean - deviation, mean + deviation], frames[0], frames[-1])
    found_s = np.interp(places, frames, times_s[part])
    weight = float(weights.sum())
    return tuple(
        Anchor(float(at), float(n) * FRAME_S, weight) for at, n in zip(found_s, places, strict=True)
    )
