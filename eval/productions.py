"""The monitor on productions that change their tracks: is what it says of each use true?"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from rerank.audio import Samples, read_audio
from rerank.corpus import degrade, productions
from rerank.corpus.acoustics import RATE_HZ, Acoustics
from rerank.corpus.productions import Advert, Edit, Use
from rerank.corpus.track import Track
from rerank.eval import ablation
from rerank.eval.journal import Journal
from rerank.eval.programmes import without
from rerank.eval.testbed import Testbed, prepare
from rerank.monitor.recording import Input
from rerank.results import Play, Segment
from rerank.runtime.digests import digest
from rerank.runtime.executor import Executor
from rerank.runtime.records import atomic_write

STATIONS = {
    "adverts": "an advert, whole and altered",
    "processed": "the same, through a station's compressor and AAC at 64 kb/s",
    "cues": "a film's cues of four cuts each, under dialogue",
    "mixes": "DJs' mixes, with a loop in each track",
    "speeds": "tracks at any speed, pitch or tempo",
}
_ADVERTS = ("adverts", "processed")
_NEAR_S = 0.3


class Check(NamedTuple):
    """Whether one statement was true of one use in one production."""

    station: str
    kind: str
    statement: str
    holds: bool
    seed: int
    start_s: float


def run(
    testbed: Testbed,
    names: Sequence[str],
    acoustics: Acoustics,
    stations: Sequence[str],
    seeds: range,
    executor: Executor,
    journal: Journal,
) -> list[Check]:
    """Monitor a production of each station for each seed, made of the tracks of these names."""
    sounds = acoustics.stamps()
    testbeds = dict.fromkeys(stations, testbed)
    if set(stations) & set(_ADVERTS):
        folder = testbed.database.parent / f"adverts-{digest([names, sounds, seeds])}"
        tracks = [_stored_advert(names, acoustics, seed, folder) for seed in seeds]
        adverts, _ = prepare(tracks, folder, executor, **testbed.method)
        testbeds |= dict.fromkeys(_ADVERTS, adverts)
    tasks = {
        f"production {testbeds[station]} {names} {sounds} {station} {seed}": (
            testbeds[station],
            names,
            acoustics,
            station,
            seed,
        )
        for station, seed in itertools.product(stations, seeds)
    }
    return [
        Check(*row) for rows in journal.run(executor, _checked, tasks, "monitoring") for row in rows
    ]


def table(checks: Iterable[Check]) -> list[tuple[str, ...]]:
    """Return how often each statement was true, by station and kind."""
    counts, rows = Counter(each[:4] for each in checks), list[tuple[str, ...]]()
    order = list(STATIONS)
    for key in sorted({each[:3] for each in counts}, key=lambda it: (order.index(it[0]), it[::-1])):
        held, total = counts[*key, True], counts[*key, True] + counts[*key, False]
        rows.append((f"{key[0]}, {key[1]}: {key[2]}", str(held), str(total), f"{held / total:.1%}"))
    return [("", "true", "of", "share"), *rows]


def produced(
    station: str, names: Sequence[str], acoustics: Acoustics, seed: int, advert_name: str
) -> tuple[Samples, list[Use]]:
    """Return a station's production for a seed, and its truth."""
    random = np.random.default_rng([seed, list(STATIONS).index(station)])
    chosen = [names[number] for number in random.permutation(len(names))]
    if station == "cues":
        return productions.film(chosen, _read, acoustics, random)
    if station == "mixes":
        return productions.dj_mix(chosen, _read, random)
    if station == "speeds":
        return productions.at_any_speed(chosen, _read, acoustics, random)
    stored = _advert(names, acoustics, seed)
    samples, uses = productions.commercials(advert_name, stored, acoustics, random)
    if station == "processed":
        samples = degrade.chain(degrade.broadcast, degrade.aac)(samples, random)
    return samples, uses


def _read(name: str) -> Samples:
    return read_audio(name, RATE_HZ)


def _advert(names: Sequence[str], acoustics: Acoustics, seed: int) -> Advert:
    random = np.random.default_rng(seed)
    return productions.advert(_read(names[int(random.integers(len(names)))]), acoustics, random)


def _stored_advert(names: Sequence[str], acoustics: Acoustics, seed: int, folder: Path) -> Track:
    path = folder / f"advert-{seed}.wav"
    if not path.exists():
        samples = np.add(*_advert(names, acoustics, seed))
        with atomic_write(path) as file:
            soundfile.write(file, samples / np.abs(samples).max(), RATE_HZ, format="WAV")
    return Track(path.name, path)


def _checked(task: tuple[Testbed, Sequence[str], Acoustics, str, int]) -> list[Check]:
    testbed, names, acoustics, station, seed = task
    pipeline, name = testbed.pipeline(), str(testbed.database.parent / f"advert-{seed}.wav")
    if station in _ADVERTS:  # the others have the same voices, saying the same
        pipeline = without(pipeline, pipeline.library.signatures.keys() - {name})
    samples, uses = produced(station, names, acoustics, seed, name)
    plays, checks = list(pipeline.plays(Input((samples, RATE_HZ)))), []
    for use in uses:
        own = [each for each in plays if each.name == use.name and _shared_s(each, use) > 1]
        found = list(_of_advert(use, own) if station in _ADVERTS else _of_edited(use, own))
        if station == "cues":
            cue = samples[round(use.start_s * RATE_HZ) : round(use.end_s * RATE_HZ)]
            ranked = [each.name for each in pipeline.result((cue, RATE_HZ)).candidates]
            rankings = ablation.rankings(cue, sorted(ranked), pipeline.library) if ranked else {}
            for variant in ablation.VARIANTS[1:]:
                is_first = rankings.get(variant, [])[:1] == [use.name]
                found.append((f"first as a query by {variant}", is_first))
        checks += [
            Check(station, use.kind, text, bool(it), seed, use.start_s) for text, it in found
        ]
    return checks


def _of_advert(use: Use, plays: Sequence[Play]) -> Iterator[tuple[str, bool]]:
    is_whole = not all(it.partial for it in plays)
    if use.kind in productions.WHOLE:
        yield "logged as whole", is_whole and len(plays) == 1
        return
    yield "not logged as whole", not is_whole
    yield "logged as partial", bool(plays) and not is_whole
    if use.missing:
        gaps = [(gap.query_start, gap.query_end) for each in plays for gap in each.gaps]
        if use.missing[1] >= use.end_s - _NEAR_S:  # it may as well end where its last line starts
            starts_s = [start_s for start_s, _ in gaps] + [each.query_end for each in plays]
            gaps = [(start_s, use.missing[1]) for start_s in sorted(starts_s)[:1]]
        yield "gap within 0.3 s", len(gaps) == 1 and _are_near(gaps[0], use.missing)


def _of_edited(use: Use, plays: Sequence[Play]) -> Iterator[tuple[str, bool]]:
    times = [(each.query_start, each.query_end) for each in plays]
    is_one = len(plays) == 1 and _are_near(times[0], (use.start_s, use.end_s), use.slack_s)
    yield "one play, with its ends", is_one
    yield "logged, with no gap", bool(plays) and not any(each.gaps for each in plays)
    segments = [segment for each in plays for segment in each.segments]
    for edit in use.edits:
        found = [it for it in segments if _are_near((it.query_start, it.query_end), edit[:2])]
        yield "edit within 0.3 s", bool(found)
        yield "edit within 0.3 s, by B alone", any(not each.filled for each in found)
        if not np.isnan(edit.reference_s):
            yield "edit within 0.3 s, at its place", any(_is_placed(it, edit) for it in found)


def _is_placed(segment: Segment, edit: Edit) -> bool:
    return abs(segment.reference_start - edit.reference_s) <= _NEAR_S


def _are_near(one: Sequence[float], other: Sequence[float], near_s: float = _NEAR_S) -> bool:
    return all(abs(a - b) <= near_s for a, b in zip(one, other, strict=True))


def _shared_s(play: Play, use: Use) -> float:
    return min(play.query_end, use.end_s) - max(play.query_start, use.start_s)
