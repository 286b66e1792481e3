"""Examples for the confidence: the leaders of real searches, with the true track and without it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rerank.adapters.protocol import Hit
from rerank.audio import Samples, read_audio, resample
from rerank.config import Config
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise, voice
from rerank.corpus.conditions import conditions
from rerank.corpus.track import Track
from rerank.eval.fitting import series, signals
from rerank.eval.fitting.distortion import distorted
from rerank.eval.testbed import Testbed, shortlists
from rerank.library.library import HASHES_ONLY, Library
from rerank.options import TOP, Options
from rerank.profiles import spectra
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.fusion import from_hashes, fuse
from rerank.scoring.near_duplicates import are_copies
from rerank.scoring.normalization import cohort_of
from rerank.scoring.predictors import predictors
from rerank.scoring.query import QueryFeatures
from rerank.search.cascade import empty_candidates, run_stage
from rerank.search.context import Context
from rerank.search.identification import identify

_QUERIES_A_TRACK, _QUERIES_A_TAPE, _LONGEST_S = 5, 15, 30
# The doubtful answers, which teach most, come from these.
_NAMED = {
    "field": ("crowd", "glimpse"),
    "hard": ("blink", "party", "abyss", "bed", "short"),
    "pieces": ("sparse", "fragments", "shuffled"),
}
_SOURCES = {
    "field": 0.27,
    "hard": 0.2,
    "pieces": 0.1,
    "other": 0.2,
    "random": 0.15,
    "clean": 0.05,
    "no music": 0.03,
}
# These shares of the queries come from a phone in the hand, which moves by a few centimetres, and
# from a player with a poor clock. Both blur the waveform and nothing else.
_ON_THE_WAY = (0.15, degrade.wobble((1e-4, 1e-3), (0.2, 1.0))), (0.2, degrade.drift(3e-4))
_HUM_SHARE, _HUM_DB = 0.05, (-20, 5)  # music under a tone or a hum is still that music
_CHANGED_SHARE = 0.3  # of the clean queries are at another tempo or pitch
_MIXED_SHARE = 0.15  # of the tracks are also heard under other music, as in a crossfade
_STRANGER_SHARE = 0.75  # of a tape's queries hold only its tone or hum
# This share of the searches is as it would be with profiles from before format 4.
_OLDER_SHARE, _NO_PARTIALS = (
    0.15,
    Config().changed({"verification.nats_per_z": 0.0, "retrieval.partial_lags": 0}),
)
# Landmarks take most of the time, and find little in the field or in the hard conditions.
_LANDMARKS_SHARES = dict.fromkeys(
    (*_NAMED["field"], *_NAMED["hard"], "changed", "everyday"), 0.1
) | dict.fromkeys(_NAMED["pieces"], 1.0)
_LANDMARKS_SHARE = 0.6
_FEW_AT_OTHER_SPEEDS = Options(config=Config().changed({"speed.max_unindexed_tracks": 100}))
_CLEAR_LEAD = 1.3  # no search goes on from here

Row = dict[str, Any]


def examples(task: tuple[Testbed, Track, Acoustics, int, Collection[str]]) -> list[Row]:
    """Return rows of features from one track's queries, for some kinds of profile.

    Those of one search share a number.
    """
    testbed, track, acoustics, seed, kinds = task
    random, truth = np.random.default_rng(seed), str(track.path)
    samples, library = read_audio(track.path, RATE_HZ), testbed.library()
    # Every track gets its hit, as it would in a small database.
    fingerprinter = testbed.fingerprinter(search_depth=len(library.signatures))
    [hits] = shortlists(fingerprinter, [samples[: _LONGEST_S * RATE_HZ]], TOP)
    copies = _copies(_features(samples), library, hits, truth)
    others = [name for name in library.signatures if name != truth and name not in copies]
    searches = []
    masker = others.pop(random.integers(len(others)))
    for condition, query in _queries(track, samples, masker, acoustics, random):
        rivals = others if condition == "everyday" else _rivals(others, seed, random)
        has_landmarks = random.random() < _LANDMARKS_SHARES.get(condition, _LANDMARKS_SHARE)
        options = Options(config=_NO_PARTIALS if random.random() < _OLDER_SHARE else Config())
        if not (wanted := [each for each in kinds if has_landmarks or each != "landmarks"]):
            continue
        [hits] = shortlists(fingerprinter, [query[: _LONGEST_S * RATE_HZ]], len(others) + 1)
        features = _features(query)
        collections = {"no music": [rivals], "steady": [[truth, *rivals[1:]]]}
        for names in collections.get(condition, [[truth, *rivals[1:]], rivals]):
            own = [name for name in dict.fromkeys([*hits, *names]) if name in names][:TOP]
            listed = {name: hits.get(name, Hit(name, 0)) for name in own}
            ways = {
                "bands": _by_bands(features, listed, Context(library.only(names), options), truth),
                "landmarks": _by_landmarks(features, listed, names, testbed, truth),
                "hashes": _by_hashes(features, listed, len(names)),
            }
            is_known = truth in names and condition != "steady"
            facts = {"truth": truth, "condition": condition, "is_known": is_known}
            searches += [[row | facts for row in ways[kind]] for kind in wanted]
    return [row | {"search": number} for number, rows in enumerate(searches) for row in rows]


def _features(query: Samples) -> QueryFeatures:
    return QueryFeatures(resample(query[: _LONGEST_S * RATE_HZ], RATE_HZ, spectra.RATE_HZ))


def _copies(
    query: QueryFeatures, library: Library, hits: Mapping[str, Hit], truth: str
) -> set[str]:
    """Return the true track's remasters, which are neither right nor wrong."""
    profiles = {name: p for name in [truth, *hits] if (p := library.reference(name).profile)}
    aligner = Aligner(query, cohort_of(profiles.values()), Config())
    aligned = {name: aligner.align(each) for name, each in profiles.items()}
    return {name for name, each in aligned.items() if are_copies(aligned[truth], each)}


def _queries(
    track: Track, samples: Samples, masker: str, acoustics: Acoustics, random: Generator
) -> Iterator[tuple[str, Samples]]:
    """Yield a track's queries, each with the name of its condition. The `masker` is not stored."""
    if track.path.name.startswith(series.EPISODE):
        for start in (0, 0, *random.integers(len(samples) // 2, size=_QUERIES_A_TRACK - 2)):
            clip = samples[start:][: round(random.uniform(3, 12) * RATE_HZ)]
            yield "series", distorted(clip, acoustics, random) if random.random() < 0.4 else clip
        return
    is_tape = track.path.name.startswith(signals.TAPE)
    for _ in range(_QUERIES_A_TAPE if is_tape else _QUERIES_A_TRACK):
        yield _query(track, samples, acoustics, random)
    if not track.path.name.startswith((signals.TAPE, signals.SOUND)):
        # No waveform can vouch for this one, and the named conditions have few that are faint.
        change = [degrade.tempo(0.03, 0.3), degrade.pitch(0.5, 3)][random.integers(2)]
        changed = change(degrade.excerpt(random.uniform(4, 15))(samples, random), random)
        yield "changed", degrade.under(pink_noise, random.uniform(-10, 0))(changed, random)
        # Most unknown music is clean, and its notes fit many tracks of a large collection.
        plain = degrade.excerpt(random.uniform(5, 15))(samples, random)
        yield "everyday", change(plain, random) if random.random() < _CHANGED_SHARE else plain
        if random.random() < _MIXED_SHARE:
            cut = degrade.excerpt(len(plain) / RATE_HZ)
            other = signals.levelled(
                np.resize(cut(read_audio(masker, RATE_HZ), random), len(plain))
            )
            yield "mixed", other + signals.levelled(plain) * 10 ** random.uniform(-0.4, 0.3)


def _query(
    track: Track, samples: Samples, acoustics: Acoustics, random: Generator
) -> tuple[str, Samples]:
    """Return the name of a condition, and a query under it."""
    if track.path.name.startswith(signals.SOUND):
        return "scene", signals.scene(samples, acoustics, random)
    if not track.path.name.startswith(signals.TAPE):
        return _degraded(samples, acoustics, random)
    if random.random() < _STRANGER_SHARE:
        return "steady", signals.stranger(track, acoustics, random)
    spoken = samples[-round(random.uniform(2, 25) * RATE_HZ) :]  # it ends with talk
    return "tape", distorted(spoken, acoustics, random) if random.random() < 0.5 else spoken


def _degraded(track: Samples, acoustics: Acoustics, random: Generator) -> tuple[str, Samples]:
    source = str(random.choice(list(_SOURCES), p=list(_SOURCES.values())))
    seconds, named = _LONGEST_S ** random.random(), conditions(acoustics)
    if source == "no music":
        noise = [pink_noise, voice, acoustics.ambience, acoustics.talk][random.integers(4)]
        return source, noise(round(seconds * RATE_HZ), random)
    if source == "clean":
        return source, degrade.excerpt(seconds)(track, random)
    if source == "random":
        query = distorted(degrade.excerpt(seconds)(track, random), acoustics, random)
    else:
        others = [name for name in named if not any(name in each for each in _NAMED.values())]
        source = str(random.choice(_NAMED.get(source, others)))
        query = named[source].query(track, int(random.integers(2**31)))
    for share, degradation in _ON_THE_WAY:
        query = degradation(query, random) if random.random() < share else query
    if random.random() < _HUM_SHARE:
        query = degrade.under(signals.hum, random.uniform(*_HUM_DB))(query, random)
    return source, query


def _rivals(others: Sequence[str], place: int, random: Generator) -> list[str]:
    """From one track to all. A small database is likely to hold the true track's album."""
    count = round(min(len(others), (3 * len(others)) ** random.random()))
    near = np.abs(np.arange(len(others)) - place) + random.uniform(0, 4 * count + 20, len(others))
    return [others[number] for number in np.argsort(near)[:count]]


def _searched(query: QueryFeatures, hits: Mapping[str, Hit], context: Context) -> Iterator[Row]:
    """Yield the leader after each stage, since a search may stop at any of them."""
    candidates = empty_candidates(query, hits, context)
    for stage in context.config.search.stages:
        if not run_stage(candidates, stage):
            continue
        row = _row(candidates.aligner, candidates.alignments, context.tracks)
        yield row | {"stage": stage}
        if row["features"].get("lead", 0) > _CLEAR_LEAD:
            return


def _by_bands(
    query: QueryFeatures, hits: Mapping[str, Hit], context: Context, truth: str
) -> Iterator[Row]:
    """Yield the same. A wrong leader `is_related` if the verdict would turn it down."""
    related: Collection[str] | None = None
    for row in _searched(query, hits, context):
        if related is None and row["leader"] != truth and row["features"].get("placed"):
            credulous = replace(context, options=replace(context.options, threshold=0.0))
            related = identify("", query.samples, list(hits.values()), credulous).related
        yield row | {"is_related": row["leader"] != truth and row["leader"] in (related or ())}


def _by_landmarks(
    query: QueryFeatures, hits: Mapping[str, Hit], names: list[str], testbed: Testbed, truth: str
) -> Iterator[Row]:
    """Yield the same without the audio. A wrong leader gets the nats of its `hidden waveform`.

    That is no predictor. It says whether the leader holds the query's sound.
    """
    library, nats = testbed.library(), {truth: 0.0}
    aligner = Aligner(query, cohort_of(map(library.cached_profile, hits)), Config())
    context = Context(testbed.library("landmarks").only(names), _FEW_AT_OTHER_SPEEDS)
    for row in _searched(query, hits, context):
        if (name := row["leader"]) not in nats and (profile := library.cached_profile(name)):
            nats[name] = fuse(aligner, aligner.align(profile), None).waveform_nats or 0
        yield row | {"hidden waveform": nats.get(name, 0)}


def _by_hashes(query: QueryFeatures, hits: Mapping[str, Hit], tracks: int) -> Iterator[Row]:
    aligner = Aligner(query, None, Config())
    aligned = {
        n: each for n, hit in hits.items() if (each := from_hashes(aligner, HASHES_ONLY, hit))
    }
    if aligned:
        yield _row(aligner, aligned, tracks) | {"stage": "shortlist"}


def _row(aligner: Aligner, alignments: Mapping[str, Alignment], tracks: int) -> Row:
    name = max(alignments, key=lambda name: alignments[name].score)
    others = [each for other, each in alignments.items() if other != name]
    features = predictors(aligner, alignments[name], others, tracks)
    if "no partials" in features:
        features["no partials"] = aligner.config == _NO_PARTIALS
    rounded = {feature: round(float(value), 4) for feature, value in features.items()}
    return {"leader": name, "kind": alignments[name].profile.kind, "features": rounded}
