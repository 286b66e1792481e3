"""The recordings of the quick evaluation. The same corpus and seed always give the same ones."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from rerank.audio import Samples, duration_s, read_audio
from rerank.corpus import degrade, programmes
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise
from rerank.corpus.conditions import conditions
from rerank.corpus.programmes import Airing
from rerank.corpus.track import Track
from rerank.eval import versions
from rerank.eval.conditions import seeds
from rerank.eval.programmes import composed
from rerank.eval.truth import Labelled
from rerank.runtime.digests import digest
from rerank.runtime.executor import Executor
from rerank.runtime.records import Format, atomic_write, read_record, stamp, write_record

PARTS = {
    "real": "the recordings of --recordings",
    "real-2s": "the middle 2 s of each",
    "real-unknown": "the same recordings, each with its track left out",
    "real-2s-unknown": "their middles, likewise",
    "clean": "12 s as they are",
    "core": "fragments, noise, rooms and tempo",
    "frontier": "speed, pitch, speech, a phone line and 2 s",
    "summit": "1 s, 20 dB under a voice, a party and remixes",
    "field": "a small loudspeaker in a crowd",
    "tempo": "10 s at a tempo 5 to 15% off, in noise at -5 dB",
    "places": "5 s in noise at -8 dB, which is right only with its offset to 0.1 s",
    "pairs": "two tracks at once, 6 dB apart, of which both must match",
    "sequence": "one track and then another, in noise at 0 dB",
    "versions": "one of four arrangements of the same bars",
    "no-index": "core, frontier and summit, with the audio but no index",
    "no-audio": "core, from the database alone",
    "unknown": "music that is not stored, clean and under every condition",
    "radio": "plays in programmes, through the monitor",
    "radio-fast": "the same, 2% fast",
    "radio-slow": "the same, 4% slow",
    "radio-unknown": "programmes of music that is not stored",
    "long": "tracks in two programmes end to end, as one query, at speeds of 1 and 1.2",
}
LEFT_OUT = {"real": "real-unknown", "real-2s": "real-2s-unknown"}
"""The parts that are asked again without their true tracks, and their names then."""
UNBROKEN = ("real", "real-2s", "clean", "field", "tempo", "places")
"""The parts in which each query is one passage of its track, from end to end."""
_GROUPS = ("core", "frontier", "summit", "field")
_FORMAT = Format("quick mix", 1)
_LEFT_OUT_EVERY = 5  # one in this many of the queried tracks is never stored
_PASSAGE_S, _CUT_S = 12, 2
_RADIO_SPEEDS = {"radio": 1.0, "radio-fast": 1.02, "radio-slow": 0.96}
_LONG_SPEEDS = (1.0, 1.2)


@dataclass(frozen=True)
class Item:
    """One recording, with the stored names of the tracks in it.

    A programme also has `airings`, and a query that must be placed its `offset_s`.
    """

    part: str
    path: str
    truths: tuple[str, ...]
    airings: tuple[Airing, ...] = ()
    offset_s: float | None = None


@dataclass(frozen=True)
class Recipe:
    """All that the mix depends on. `size` is the number of queries for each condition."""

    known: tuple[Track, ...]
    unknown: tuple[Track, ...]
    acoustics: Acoustics
    size: int
    seed: int
    work: Path

    @classmethod
    def of(
        cls, asked: Sequence[Track], acoustics: Acoustics, size: int, seed: int, work: Path
    ) -> "Recipe":
        """Divide the tracks that are long enough for a programme into known and unknown ones."""
        long = [track for track in asked if duration_s(track.path) >= programmes.SHORTEST_TRACK_S]
        order = [long[number] for number in np.random.default_rng(seed).permutation(len(long))]
        unknown = order[_LEFT_OUT_EVERY - 1 :: _LEFT_OUT_EVERY]
        known = [track for track in order if track not in unknown]
        return cls(tuple(known), tuple(unknown), acoustics, size, seed, work.absolute())

    @property
    def arranged(self) -> tuple[Track, ...]:
        """The unknown tracks that are stored as four versions, and so give no unknown query."""
        return self.unknown[: min(self.size // 2, len(self.unknown) // 4)]

    @property
    def strangers(self) -> tuple[Track, ...]:
        return self.unknown[len(self.arranged) :]

    def family(self, track: Track) -> dict[str, Track]:
        """Write the versions of a track, unless they are there, and return them by their kinds."""
        return versions.write_family((track, self.work / "versions", self.seed))


def written(recipe: Recipe, real: Sequence[Labelled], executor: Executor) -> list[Item]:
    """Return the mix, after writing it to the work folder unless an earlier run did."""
    sources = [track.path for track in (*recipe.known, *recipe.unknown)]
    sources += [*recipe.acoustics.recordings(), *(each.path for each in real)]
    folder = recipe.work / f"mix-{digest([recipe, real, [*map(stamp, sources)]])}"
    items = _read(folder) or _write_all(recipe, real, folder, executor)
    items += [replace(item, part=LEFT_OUT[item.part]) for item in items if item.part in LEFT_OUT]
    return sorted(items, key=lambda item: list(PARTS).index(item.part))


def _read(folder: Path) -> list[Item]:
    record = read_record(folder / "items", _FORMAT)
    return [
        Item(part, path, tuple(truths), tuple(Airing(*row) for row in airings), offset_s)
        for part, path, truths, airings, offset_s in (record.meta["items"] if record else ())
    ]


def _write_all(
    recipe: Recipe, real: Sequence[Labelled], folder: Path, executor: Executor
) -> list[Item]:
    tasks = [(recipe, folder, *each) for each in _plan(recipe)]
    items = [item for some in executor.map(_write, tasks, "degrading") for item in some]
    items += [item for number, each in enumerate(real) for item in _real(each, folder, number)]
    items += [replace(item, part="no-audio") for item in items if item.part == "core"][::5]
    items += [replace(item, part="no-index") for item in items if item.part in _GROUPS[:3]][::5]
    write_record(folder / "items", _FORMAT, {"items": list(map(astuple, items))}, {})
    return items


def _plan(recipe: Recipe) -> Iterator[tuple[str, int]]:
    """Yield each task as its kind and its number among those of that kind."""
    counts = {"known": 3 * recipe.size, "pairs": recipe.size, "versions": len(recipe.arranged)}
    counts["excerpts"] = 4 * recipe.size
    counts["unknown"] = min(3 * recipe.size, len(recipe.strangers))
    if len(recipe.known) >= 2 * programmes.TRACKS:
        counts |= dict.fromkeys(_RADIO_SPEEDS, -(-recipe.size // 4)) | {"long": len(_LONG_SPEEDS)}
    if len(recipe.strangers) >= programmes.TRACKS:
        counts["radio-unknown"] = -(-recipe.size // 4)
    return ((kind, number) for kind, count in counts.items() for number in range(count))


def _write(task: tuple[Recipe, Path, str, int]) -> list[Item]:
    recipe, folder, kind, number = task
    if kind in ("known", "unknown"):
        made = _degraded(recipe, kind, number)
    elif kind == "excerpts":
        made = _excerpts(recipe, number)
    elif kind == "pairs":
        made = _pair(recipe, number)
    elif kind == "versions":
        made = _among_versions(recipe, number)
    else:
        made = _programme(recipe, kind, number)
    return [
        replace(item, path=_save(folder / f"{kind}-{number}-{item.path}.wav", samples))
        for item, samples in made
    ]


def _degraded(recipe: Recipe, kind: str, number: int) -> Iterator[tuple[Item, Samples]]:
    """Yield one track under every third condition; an unknown one, clean and under every sixth."""
    tracks = recipe.known if kind == "known" else recipe.strangers
    track, named = tracks[number % len(tracks)], conditions(recipe.acoustics)
    hard = [each for each in named.values() if each.group in _GROUPS]
    chosen = hard[number % 3 :: 3] if kind == "known" else [named["clean"], *hard[number % 6 :: 6]]
    samples = read_audio(track.path, RATE_HZ)
    for condition in chosen:
        item = Item("unknown", condition.name, ())
        if kind == "known":
            item = Item(condition.group, condition.name, (str(track.path),))
        yield item, condition.query(samples, *seeds(track, recipe.seed, number))


def _excerpts(recipe: Recipe, number: int) -> Iterator[tuple[Item, Samples]]:
    random = np.random.default_rng([recipe.seed, number])
    name = str(recipe.known[number % len(recipe.known)].path)
    samples = read_audio(name, RATE_HZ)
    start = int(random.integers(5 * RATE_HZ, len(samples) - 20 * RATE_HZ))
    changed = degrade.chain(degrade.tempo(0.05, 0.15), degrade.under(pink_noise, -5))
    yield Item("tempo", "tempo", (name,)), changed(samples[start:][: 10 * RATE_HZ], random)
    buried = degrade.under(pink_noise, -8)(samples[start:][: 5 * RATE_HZ], random)
    yield Item("places", "place", (name,), offset_s=start / RATE_HZ), buried
    for take in range(3):
        passage = programmes.passage(samples, _PASSAGE_S, random)
        yield Item("clean", f"clean-{take}", (name,)), passage


def _pair(recipe: Recipe, number: int) -> Iterator[tuple[Item, Samples]]:
    random = np.random.default_rng([recipe.seed, number])
    names = [str(recipe.known[n].path) for n in random.permutation(len(recipe.known))[:2]]
    passages = [programmes.passage(read_audio(name, RATE_HZ), _PASSAGE_S, random) for name in names]
    yield Item("pairs", "pair", tuple(names)), passages[0] + passages[-1] / np.float32(2)
    noisy = degrade.under(pink_noise, 0)(np.concatenate(passages), random)
    yield Item("sequence", "sequence", tuple(names)), noisy


def _among_versions(recipe: Recipe, number: int) -> Iterator[tuple[Item, Samples]]:
    track = recipe.arranged[number]
    for take, version in enumerate(recipe.family(track).values()):
        queries = versions.queries_of(
            track, versions.DESCRIPTIONS, recipe.acoustics, recipe.seed, take
        )
        for name, samples in queries.items():
            yield Item("versions", f"{name}-{take}", (str(version.path),)), samples


def _programme(recipe: Recipe, part: str, number: int) -> Iterator[tuple[Item, Samples]]:
    tracks = recipe.strangers if part == "radio-unknown" else recipe.known
    names, seed = [str(track.path) for track in tracks], 100 * recipe.seed + number
    if part == "long":
        halves = [
            composed(names[n::2], recipe.acoustics, seed, _LONG_SPEEDS[number]) for n in (0, 1)
        ]
        aired = itertools.chain.from_iterable(airings for _, airings in halves)
        truths = tuple(dict.fromkeys(airing.name for airing in aired))
        yield Item(part, "show", truths), np.concatenate([samples for samples, _ in halves])
        return
    samples, airings = composed(names, recipe.acoustics, seed, _RADIO_SPEEDS.get(part, 1.0))
    yield Item(part, "show", (), () if part == "radio-unknown" else tuple(airings)), samples


def _real(labelled: Labelled, folder: Path, number: int) -> list[Item]:
    samples = read_audio(labelled.path, RATE_HZ)
    middle = samples[max(0, len(samples) - _CUT_S * RATE_HZ) // 2 :][: _CUT_S * RATE_HZ]
    cut = _save(folder / f"cut-{number}-{labelled.path.stem}.wav", middle)
    return [
        Item("real", str(labelled.path), labelled.truths),
        Item("real-2s", cut, labelled.truths),
    ]


def _save(path: Path, samples: Samples) -> str:
    with atomic_write(path) as file:
        soundfile.write(file, samples, RATE_HZ, "FLOAT", format="WAV")
    return str(path)
