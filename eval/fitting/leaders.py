"""Examples for the confidence: the leaders of real searches, with the true track and without it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from rerank.audio import Samples, read_audio, resample
from rerank.config import Config
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise, voice
from rerank.corpus.conditions import conditions
from rerank.corpus.track import Track
from rerank.eval.fitting.distortion import distorted
from rerank.eval.testbed import Testbed, shortlists
from rerank.library.library import HASHES_ONLY, Library
from rerank.options import TOP, Options
from rerank.profiles import spectra
from rerank.scoring import confidence
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.fusion import from_hashes
from rerank.scoring.hits import Hit
from rerank.scoring.near_duplicates import are_copies
from rerank.scoring.normalization import cohort_of
from rerank.scoring.query import QueryFeatures
from rerank.search.cascade import empty_candidates, run_stage
from rerank.search.context import Context

_QUERIES_A_TRACK, _LONGEST_S = 5, 30
# The doubtful answers, which teach most, come from these.
_HARD = ("crowd", "glimpse", "blink", "party", "abyss", "bed", "short")
_SOURCES = {"hard": 0.42, "named": 0.28, "random": 0.2, "clean": 0.06, "no music": 0.04}
# A phone in the hand moves by a few centimetres, which blurs the waveform and nothing else.
_IN_HAND_SHARE, _IN_HAND = 0.2, degrade.wobble((1e-4, 1e-3), (0.2, 1.0))
_LANDMARKS_SHARE = 0.4  # they take most of the time
_CLEAR_LEAD = 1.3  # no search goes on from here

Row = dict[str, Any]


def examples(task: tuple[Testbed, Track, Acoustics, int]) -> list[Row]:
    """Rows of features from one track's queries. Those of one search share a number."""
    testbed, track, acoustics, seed = task
    random, truth = np.random.default_rng(seed), str(track.path)
    samples, library = read_audio(track.path, RATE_HZ), testbed.library()
    # Every track gets its hit, as it would in a small database.
    fingerprinter = testbed.fingerprinter(search_depth=len(library.signatures))
    [hits] = shortlists(fingerprinter, [samples[: _LONGEST_S * RATE_HZ]], TOP)
    copies = _copies(_features(samples), library, hits, truth)
    others = [name for name in library.signatures if name != truth and name not in copies]
    searches = []
    for _ in range(_QUERIES_A_TRACK):
        condition, query = _query(samples, acoustics, random)
        [hits] = shortlists(fingerprinter, [query[: _LONGEST_S * RATE_HZ]], len(others) + 1)
        rivals, features = _rivals(others, seed, random), _features(query)
        scorers = [None, "landmarks"][: 1 + (random.random() < _LANDMARKS_SHARE)]
        for names in [[truth, *rivals[1:]], rivals][condition == "no music" :]:
            own = [name for name in dict.fromkeys([*hits, *names]) if name in names][:TOP]
            listed = {name: hits.get(name, Hit(name, 0)) for name in own}
            found = [_searched(features, testbed.library(s).only(names), listed) for s in scorers]
            found.append(_by_hashes(features, listed, len(names)))
            facts = {"truth": truth, "condition": condition, "is_known": truth in names}
            searches += [[row | facts for row in rows] for rows in found]
    return [row | {"search": number} for number, rows in enumerate(searches) for row in rows]


def _features(query: Samples) -> QueryFeatures:
    return QueryFeatures(resample(query[: _LONGEST_S * RATE_HZ], RATE_HZ, spectra.RATE_HZ))


def _copies(
    query: QueryFeatures, library: Library, hits: Mapping[str, Hit], truth: str
) -> set[str]:
    """Return the true track's remasters, which are neither right nor wrong."""
    profiles = {name: p for name in [truth, *hits] if (p := library.reference(name).profile)}
    aligner = Aligner(query, cohort_of(profiles.values()), Config())
    aligned = {name: aligner.align(each, register="whole") for name, each in profiles.items()}
    return {name for name, each in aligned.items() if are_copies(aligned[truth], each)}


def _query(track: Samples, acoustics: Acoustics, random: Generator) -> tuple[str, Samples]:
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
        source = str(
            random.choice([name for name in named if (name in _HARD) == (source == "hard")])
        )
        query = named[source].query(track, int(random.integers(2**31)))
    return source, _IN_HAND(query, random) if random.random() < _IN_HAND_SHARE else query


def _rivals(others: Sequence[str], place: int, random: Generator) -> list[str]:
    """From one track to all. A small database is likely to hold the true track's album."""
    count = round(min(len(others), (3 * len(others)) ** random.random()))
    near = np.abs(np.arange(len(others)) - place) + random.uniform(0, 4 * count + 20, len(others))
    return [others[number] for number in np.argsort(near)[:count]]


def _searched(query: QueryFeatures, library: Library, hits: Mapping[str, Hit]) -> Iterator[Row]:
    """Yield the leader after each stage, since a search may stop at any of them."""
    context = Context(library, Options())
    candidates = empty_candidates(query, hits, context)
    for stage in context.config.search.stages:
        if not run_stage(candidates, stage):
            continue
        row = _row(candidates.aligner, candidates.alignments, context.tracks)
        yield row | {"stage": stage}
        if row["features"].get("lead", 0) > _CLEAR_LEAD:
            return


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
    features = confidence.features(aligner, alignments[name], others, tracks)
    rounded = {feature: round(float(value), 4) for feature, value in features.items()}
    return {"leader": name, "kind": alignments[name].profile.kind, "features": rounded}
