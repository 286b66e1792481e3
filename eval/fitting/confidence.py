"""Fit the confidence to the leaders of real searches, with the true track and without it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rerank.audio import Samples, read_audio, resample
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise, voice
from rerank.corpus.conditions import conditions
from rerank.corpus.track import Track
from rerank.eval.fitting.distortion import distorted
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed, shortlists
from rerank.library.references import Library
from rerank.options import TOP
from rerank.profiles import spectra
from rerank.profiles.profile import Profile
from rerank.runtime.executor import Executor
from rerank.scoring import confidence
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders
from rerank.search.scope import Scope
from rerank.search.stages import stages

_RANDOM_QUERIES = 4
_LONGEST_S = 30
_LOOSENESS = 0.2  # the inverse of the penalty on weights, by cross-validation over tracks
# These take most of the time, and add little variety.
_PITCH_SEARCH_SHARE, _LANDMARKS_SHARE = 0.08, 0.25


def fit(
    testbeds: Sequence[tuple[Testbed, Sequence[Track]]],
    acoustics: Acoustics,
    executor: Executor,
    journal: Journal,
) -> dict[str, NDArray[Any]]:
    from sklearn.linear_model import LogisticRegression

    tasks = {
        f"confidence {testbed} {track} {acoustics}": (testbed, track, acoustics, seed)
        for testbed, tracks in testbeds
        for seed, track in enumerate(tracks)
    }
    rows = [row for some in journal.run(executor, _examples, tasks, "searching") for row in some]
    model: dict[str, NDArray[Any]] = {}
    for kind in ("bands", "landmarks"):
        own = [row for row in rows if row["kind"] == kind]
        features = np.array([row["features"] for row in own])
        scaling = np.array([each(features, axis=0) for each in (np.min, np.max, np.mean, np.std)])
        scaling[3, scaling[3] == 0] = 1  # a feature that this kind lacks
        terms = [confidence.terms(each, scaling) for each in features]
        regression = LogisticRegression(C=_LOOSENESS, solver="newton-cholesky")
        weights = regression.fit(terms, [row["is_right"] for row in own]).coef_[0]
        weights[0] += regression.intercept_[0]
        model |= {kind: weights, f"{kind} scaling": scaling}
    return model


class _RememberingWindow(Window):
    """Several searches of one query scan the same tracks."""

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples)
        self._known: dict[tuple[Profile, float, float], float] = {}

    def evidence(self, profile: Profile, pitch: float = 1.0, spread: float = 0.0) -> float:
        if (profile, pitch, spread) not in self._known:
            self._known[profile, pitch, spread] = super().evidence(profile, pitch, spread)
        return self._known[profile, pitch, spread]


def _examples(task: tuple[Testbed, Track, Acoustics, int]) -> list[dict[str, Any]]:
    testbed, track, acoustics, seed = task
    random, truth = np.random.default_rng(seed), str(track.path)
    others = [name for name in testbed.library().signatures if name != truth]
    rows = []
    for condition, query in _queries(read_audio(track.path, RATE_HZ), acoustics, seed, random):
        [shortlist] = shortlists(testbed.fingerprinter(), [query], TOP + 1)
        samples = resample(query[: _LONGEST_S * RATE_HZ], RATE_HZ, spectra.RATE_HZ)
        transposed = condition in ("speed", "pitch") or random.random() < _PITCH_SEARCH_SHARE
        scorers = [None, "landmarks"][: 1 + (random.random() < _LANDMARKS_SHARE)]
        # A small database is more likely than not to hold tracks of the same album.
        near = np.argsort(
            np.abs(np.arange(len(others)) - seed) + random.uniform(0, 20, len(others))
        )
        few = [others[number] for number in near[: random.choice([1, 2, 5, 8])]]
        for databases in ([[truth, *others], others], [[truth, *few[1:]], few]):
            window = _RememberingWindow(samples)
            for names in databases[condition == "no music" :]:
                listed = [name for name in dict.fromkeys([*shortlist, *names]) if name in names]
                for scorer in scorers:
                    library = testbed.library(scorer).only(names)
                    for row in _leaders(window, library, listed[:TOP], transposed=transposed):
                        is_right = row["leader"] == truth
                        facts = {"truth": truth, "condition": condition, "tracks": len(names)}
                        rows.append({**row, **facts, "is_right": is_right})
    return rows


def _queries(
    track: Samples, acoustics: Acoustics, seed: int, random: Generator
) -> Iterator[tuple[str, Samples]]:
    for name, condition in conditions(acoustics).items():
        yield name, condition.query(track, seed)
    for _ in range(_RANDOM_QUERIES):
        excerpt = degrade.excerpt(_LONGEST_S ** random.random())(track, random)
        yield "random", distorted(excerpt, acoustics, random)
    yield "clean", degrade.excerpt(_LONGEST_S ** random.random())(track, random)
    noise = [pink_noise, voice, acoustics.ambience][seed % 3]
    yield "no music", noise(round(_LONGEST_S ** random.random() * RATE_HZ), random)


def _leaders(
    window: Window, library: Library, shortlist: list[str], *, transposed: bool
) -> Iterator[dict[str, Any]]:
    """The leader after each stage, since a search may stop at any of them."""
    contenders = Contenders(window, library)
    for stage in stages(Scope(window, library, shortlist), contenders):
        leader = contenders.alignments[contenders.leader]
        others = [each for each in contenders.alignments.values() if each is not leader]
        features = confidence.features(window, leader, others).round(4).tolist()
        kind = leader.profile.kind
        yield {"stage": stage, "leader": contenders.leader, "kind": kind, "features": features}
        if stage == "scan" and not transposed:
            return
