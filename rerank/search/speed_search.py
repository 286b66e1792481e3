"""The stage that looks for a track at another pitch or tempo, on a grid of speeds."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from rerank.config.search import SpeedConfig
from rerank.index.voting import TrackScores
from rerank.profiles.spectra import FRAME_S
from rerank.scoring.aligner import Aligner
from rerank.scoring.query import Speed
from rerank.scoring.similarity import HALF_HOP_S
from rerank.scoring.speed import pitches
from rerank.search.candidates import CandidateSet, Hypothesis
from rerank.search.stages import by_prefilter, by_score


def at_other_speeds(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the indexed tracks with most votes at any speed, and the best others in a scan."""
    most = candidates.context.config.retrieval.max_short_tracks
    return [*_scanned(candidates), *_voted(candidates), *of_short_tracks(candidates, most)]


def of_short_tracks(candidates: CandidateSet, most: int) -> list[Hypothesis]:
    """Return the best of so many short tracks, at their own speed and at each broadcast speed.

    Short candidates that the index lacks are tried too.
    """
    retriever, aligner, context = candidates.retriever, candidates.aligner, candidates.context
    config, frames = context.config.speed, context.config.retrieval.short_track_s / FRAME_S
    known = {name: each.profile for name, each in candidates.alignments.items()}
    profiles = {n: p for n, p in known.items() if p.is_dense and p.frames <= frames}
    profiles |= retriever.cached_profiles(retriever.short_tracks(most))
    found = []
    for rate in (1.0, *config.broadcast_speeds):
        hypotheses = [Hypothesis(name, Speed(rate, rate)) for name in profiles]
        found += by_score(hypotheses, profiles, aligner, context.map)[: config.short_tracks]
    return found


def voted_grid(config: SpeedConfig) -> tuple[list[Speed], list[float]]:
    """Return the speeds that are looked up, and the ratios of tempo that each also stands for."""
    speeds = [Speed(1.0, tempo) for tempo in config.voted_tempos]
    speeds += [*map(Speed, pitches(config.free_pitch_bands)), *_resampled(config)]
    return speeds, np.geomspace(1 / config.max_slope, config.max_slope, config.slopes).tolist()


def _scanned(candidates: CandidateSet) -> list[Hypothesis]:
    """Try the tracks that the index lacks: the shortlisted by profile, and all by landmarks."""
    retriever, context = candidates.retriever, candidates.context
    config = context.config.speed
    unindexed = retriever.unindexed_landmarks(config.max_unindexed_tracks)
    listed = retriever.profiles(
        sorted(name for name in retriever.hits if name not in retriever.indexed)
    )
    bands = {name: each for name, each in listed.items() if each.is_dense}
    landmarks = {
        n: each
        for n, each in listed.items()
        if each.has_peaks and not each.is_dense and n not in unindexed
    }
    found = []
    if bands:
        aligner = _of_middle(candidates.aligner, config.band_excerpt_s)
        hypotheses = _grid(list(bands), context.tracks, config)
        least = _to_beat(candidates, aligner)
        found += by_prefilter(hypotheses, bands.get, aligner, context.map, least)[: config.tracks]
    aligner = _of_middle(candidates.aligner, config.landmark_excerpt_s)
    for pool, among in ((landmarks, context.tracks), (unindexed, len(unindexed))):
        hypotheses = _grid(list(pool), among, config)
        found += by_score(hypotheses, pool, aligner, context.map)[: config.tracks]
    return found


def _grid(names: Sequence[str], among: int, config: SpeedConfig) -> list[Hypothesis]:
    """Return each track at each speed. Far pitches are tried only `among` few tracks."""
    speeds = [Speed(pitch) for pitch in pitches(config.near_pitch_bands)]
    speeds += [Speed(1.0, tempo) for tempo in config.scanned_tempos]
    if among <= config.max_tracks_at_every_pitch:
        speeds += [*_resampled(config), *map(Speed, pitches(config.free_pitch_bands))]
    return [Hypothesis(name, speed) for speed in dict.fromkeys(speeds) for name in names]


def _resampled(config: SpeedConfig) -> list[Speed]:
    """Return the speeds of a resampling so great that its tempo needs a trial of its own."""
    near = pitches(config.near_pitch_bands)
    return [Speed(pitch, pitch) for pitch in pitches(config.pitch_bands) if pitch not in near]


def _voted(candidates: CandidateSet) -> list[Hypothesis]:
    """Look the query up at each speed, and put the most voted tracks through the prefilter."""
    retriever, context = candidates.retriever, candidates.context
    if not retriever.indexed:
        return []
    config = context.config.speed
    probe, count = config.probe, config.prefiltered
    if retriever.is_large:
        probe, count = config.large_probe, config.large_prefiltered
    speeds, slopes = voted_grid(config)
    voted = _most_voted(retriever.votes_at(speeds, slopes, probe), speeds, slopes, config)
    named = (
        Hypothesis(name, speed)
        for track, speed in voted
        for name in retriever.indexed.names([track])
    )
    hypotheses, aligner = list(itertools.islice(named, count)), candidates.aligner
    least, profile_of = _to_beat(candidates, aligner), context.library.cached_profile
    best: dict[str, Hypothesis] = {}
    for each in by_prefilter(hypotheses, profile_of, aligner, context.map, least):
        best.setdefault(each.name, each)
    return list(best.values())[: config.tracks]


def _most_voted(
    found: TrackScores,
    speeds: Sequence[Speed],
    slopes: Sequence[float],
    config: SpeedConfig,
) -> Iterator[tuple[int, Speed]]:
    """Yield the tracks of all look-ups, the strongest first, each at its best tempo there."""
    look_ups, tracks, scores = found
    for at in np.argsort(-scores.max(axis=0), kind="stable"):
        pitch, tempo = speeds[look_ups[at]]
        tempo = tempo * slopes[int(scores[:, at].argmax())]
        yield int(tracks[at]), Speed(pitch, min(max(tempo, config.tempos[0]), config.tempos[-1]))


def _to_beat(candidates: CandidateSet, aligner: Aligner) -> float:
    """Return the prefilter's score that another speed must reach to be worth an alignment."""
    leader = candidates.alignments[candidates.leader] if candidates.alignments else None
    if leader is None or not leader.profile.is_dense:
        return -math.inf
    return aligner.prefilter(leader.profile).score * aligner.config.speed.lead


def _of_middle(aligner: Aligner, seconds: float) -> Aligner:
    query, _ = aligner.query.middle(round(seconds / HALF_HOP_S))
    return Aligner(query, aligner.cohort, aligner.config)
