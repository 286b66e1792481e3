"""Examples for the confidence: the leaders of real searches, with the true track and without it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from rerank.audio import Samples, read_audio, resample
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise, voice
from rerank.corpus.conditions import conditions
from rerank.corpus.track import Track
from rerank.eval.fitting.distortion import distorted
from rerank.eval.testbed import Testbed, shortlists
from rerank.library.references import HASHES_ONLY, Library
from rerank.options import TOP
from rerank.profiles import spectra
from rerank.scoring import confidence
from rerank.scoring.alignment import Alignment
from rerank.scoring.corroboration import from_hashes
from rerank.scoring.hits import Hit
from rerank.scoring.likeness import share_a_recording
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders
from rerank.search.scope import Scope
from rerank.search.stages import stages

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
    """Rows of clues from one track's queries. Those of one search share a number."""
    testbed, track, acoustics, seed = task
    random, truth = np.random.default_rng(seed), str(track.path)
    samples, library = read_audio(track.path, RATE_HZ), testbed.library()
    # Every track gets its hit, as it would in a small database.
    fingerprinter = testbed.fingerprinter(search_depth=len(library.signatures))
    [hits] = shortlists(fingerprinter, [samples[: _LONGEST_S * RATE_HZ]], TOP)
    copies = _copies(_window(samples), library, hits, truth)
    others = [name for name in library.signatures if name != truth and name not in copies]
    searches = []
    for _ in range(_QUERIES_A_TRACK):
        condition, query = _query(samples, acoustics, random)
        [hits] = shortlists(fingerprinter, [query[: _LONGEST_S * RATE_HZ]], len(others) + 1)
        rivals, window = _rivals(others, seed, random), _window(query)
        scorers = [None, "landmarks"][: 1 + (random.random() < _LANDMARKS_SHARE)]
        for names in [[truth, *rivals[1:]], rivals][condition == "no music" :]:
            own = [name for name in dict.fromkeys([*hits, *names]) if name in names][:TOP]
            listed = {name: hits.get(name, Hit(name, 0)) for name in own}
            found = [_searched(window, testbed.library(s).only(names), listed) for s in scorers]
            found.append(_by_hashes(window, listed, len(names)))
            facts = {"truth": truth, "condition": condition, "is_known": truth in names}
            searches += [[row | facts for row in rows] for rows in found]
    return [row | {"search": number} for number, rows in enumerate(searches) for row in rows]


def _window(query: Samples) -> Window:
    return Window(resample(query[: _LONGEST_S * RATE_HZ], RATE_HZ, spectra.RATE_HZ))


def _copies(window: Window, library: Library, hits: Mapping[str, Hit], truth: str) -> set[str]:
    """Remasters, which are neither right nor wrong."""
    profiles = {name: p for name in [truth, *hits] if (p := library.reference(name).profile)}
    window.calibrate(list(profiles.values()))
    aligned = {name: window.align(profile, quickly=True) for name, profile in profiles.items()}
    return {name for name, each in aligned.items() if share_a_recording(aligned[truth], each)}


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


def _searched(window: Window, library: Library, hits: Mapping[str, Hit]) -> Iterator[Row]:
    """The leader after each stage, since a search may stop at any of them."""
    contenders = Contenders(window, library, hits)
    for stage in stages(Scope(window, library, list(hits)), contenders):
        row = _row(window, contenders.alignments, len(library.signatures))
        yield row | {"stage": stage}
        if row["clues"]["lead"] > _CLEAR_LEAD:
            return


def _by_hashes(window: Window, hits: Mapping[str, Hit], tracks: int) -> Iterator[Row]:
    aligned = {
        n: each for n, hit in hits.items() if (each := from_hashes(window, HASHES_ONLY, hit))
    }
    if aligned:
        yield _row(window, aligned, tracks) | {"stage": "shortlist"}


def _row(window: Window, alignments: Mapping[str, Alignment], tracks: int) -> Row:
    name = max(alignments, key=lambda name: alignments[name].score)
    others = [each for other, each in alignments.items() if other != name]
    clues = confidence.clues(window, alignments[name], others, tracks)
    rounded = {clue: round(float(value), 4) for clue, value in clues.items()}
    return {"leader": name, "kind": alignments[name].profile.kind, "clues": rounded}
