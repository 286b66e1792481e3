"""Simulated productions that change their tracks: altered adverts, film cues and DJs' mixes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rerank.audio import Samples
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics
from rerank.corpus.programmes import Mix, levelled_talk, passage

WHOLE = ("whole", "talked over")
ALTERED = ("other words", "no voice", "other closing line", "words missing", "dropout")
_ADVERT_S, _BED_DB, _TALK_S = 20, (6, 18), 6
_CUE_DB, _EDITS, _EDIT_S = (6, 13, 20), 4, (3, 10)
_CROSSFADE_S, _TURNS, _TURN_S = 4, 3, (2, 4)
_LEAST_JUMP_S, _QUIETEST_DB, _DRAWS = 1, 10, 200


class Edit(NamedTuple):
    """A stretch of a production, and where in its track that starts."""

    start_s: float
    end_s: float
    reference_s: float


@dataclass(frozen=True)
class Use:
    """The truth of one play. `missing` is when a part was taken out, if that is one stretch."""

    name: str
    kind: str
    start_s: float
    end_s: float
    edits: tuple[Edit, ...] = ()
    missing: tuple[float, float] | None = None
    slack_s: float = 1.0


class Advert(NamedTuple):
    """Words over stock music. The stored track is their sum."""

    bed: Samples
    words: Samples


def advert(track: Samples, acoustics: Acoustics, random: Generator) -> Advert:
    """Return an advert with a passage of a track 6 to 18 dB under its words.

    Those are played backwards, since other talk comes from the same few recordings.
    """
    bed = passage(track, _ADVERT_S, random) * _gain(-random.uniform(*_BED_DB))
    return Advert(bed, levelled_talk(acoustics, _ADVERT_S, random)[::-1].copy())


def commercials(
    name: str, stored: Advert, acoustics: Acoustics, random: Generator
) -> tuple[Samples, list[Use]]:
    """Return talk with an advert in it: twice in each whole form, and once in each altered one."""
    mix, uses = Mix(), []
    for kind in random.permutation([*WHOLE, *WHOLE, *ALTERED]).tolist():
        mix.lay(levelled_talk(acoustics, _TALK_S + 8 * (kind == "dropout"), random), mix.end_s)
        samples, part = _aired(stored, kind, levelled_talk(acoustics, _ADVERT_S, random), random)
        start_s = mix.end_s
        mix.lay(samples, start_s)
        missing = part and (start_s + part.start / RATE_HZ, start_s + part.stop / RATE_HZ)
        uses.append(Use(name, kind, start_s, mix.end_s, missing=missing))
    mix.lay(levelled_talk(acoustics, _TALK_S, random), mix.end_s)
    return mix.samples, uses


def _aired(
    stored: Advert, kind: str, other: Samples, random: Generator
) -> tuple[Samples, slice | None]:
    """Return an advert as it airs, and the part of it that was changed, unless that is all."""
    bed, words, part = stored.bed.copy(), stored.words.copy(), None
    if kind == "talked over":
        return (bed + words) * _gain(-random.uniform(0, 10)) + other, None
    if kind in ("other words", "no voice"):
        words = other * (kind == "other words")
    elif kind == "other closing line":
        part = slice(_spoken(words, (3, 5), random, is_last=True).start, len(words))
        words[part] = other[part]
    elif kind == "words missing":
        words[part := _spoken(words, (1.5, 4), random)] = 0
    elif kind == "dropout":
        part = _spoken(words, (1, 4), random)
        bed[part] = words[part] = 0
    return bed + words, part


def _spoken(
    words: Samples, lengths_s: tuple[float, float], random: Generator, *, is_last: bool = False
) -> slice:
    """Return a part that starts and ends within a word. In a pause, it would have no true edge."""
    edge = RATE_HZ // 10
    for _ in range(_DRAWS):
        length = round(random.uniform(*lengths_s) * RATE_HZ)
        latest = len(words) - length
        start = latest if is_last else int(random.integers(2 * RATE_HZ, latest - 2 * RATE_HZ))
        own = words[start : start + length]
        if min(own[:edge].std(), 1 if is_last else own[-edge:].std()) >= _gain(-6):
            break
    return slice(start, start + length)


def film(
    names: Sequence[str], read: Callable[[str], Samples], acoustics: Acoustics, random: Generator
) -> tuple[Samples, list[Use]]:
    """Return dialogue over six cues. Each is four cuts of a track, half of them in its order."""
    mix, uses = Mix(), []
    for number, name in enumerate(names[: 2 * len(_CUE_DB)]):
        track, under_db = read(name), _CUE_DB[number % len(_CUE_DB)]
        parts = _cuts(track, random, in_order=number < len(_CUE_DB))
        cue = np.concatenate([track[part] for part in parts])
        start_s = mix.end_s + _TALK_S
        mix.lay(cue / cue.std() * _gain(-under_db), start_s)
        kind = f"{under_db} dB under dialogue"
        uses.append(Use(name, kind, start_s, mix.end_s, _edits(parts, start_s)))
    mix.lay(levelled_talk(acoustics, mix.end_s + _TALK_S, random), 0)
    return mix.samples, uses


def _cuts(track: Samples, random: Generator, *, in_order: bool) -> list[slice]:
    """Return parts of a track that do not go on from each other, and are audible at both ends."""
    parts: list[slice] = []
    least = track.std() * _gain(-_QUIETEST_DB)
    for _ in range(_EDITS):
        for _ in range(_DRAWS):
            length = round(random.uniform(*_EDIT_S) * RATE_HZ)
            start = int(random.integers(len(track) - length))
            part, apart = slice(start, start + length), _LEAST_JUMP_S * RATE_HZ
            is_apart = all(it.stop + apart < start or part.stop + apart < it.start for it in parts)
            ends = track[part][: RATE_HZ // 4], track[part][-RATE_HZ // 4 :]
            if is_apart and min(each.std() for each in ends) >= least:
                break
        parts.append(part)
    return sorted(parts, key=lambda each: each.start) if in_order else parts


def _edits(parts: Sequence[slice], start_s: float, speed: float = 1.0) -> tuple[Edit, ...]:
    lengths_s = [(part.stop - part.start) / RATE_HZ / speed for part in parts]
    edges_s = (start_s + np.cumsum([0, *lengths_s])).tolist()
    return tuple(map(Edit, edges_s, edges_s[1:], (part.start / RATE_HZ for part in parts)))


def dj_mix(
    names: Sequence[str], read: Callable[[str], Samples], random: Generator
) -> tuple[Samples, list[Use]]:
    """Return six tracks that crossfade, up to 6% off their tempo, each with a loop of three turns.

    Half are resampled, and half keep their pitch. The edits are the turns between two cuts.
    """
    mix, uses = Mix(), []
    for number, name in enumerate(names[:6]):
        track, speed = passage(read(name), 42, random), random.uniform(0.94, 1.06)
        turn = slice(20 * RATE_HZ - round(random.uniform(*_TURN_S) * RATE_HZ), 20 * RATE_HZ)
        parts = [slice(0, turn.stop), *[turn] * (_TURNS - 1), slice(turn.start, len(track))]
        change = degrade.stretched if number % 2 else degrade.resampled
        played = change(np.concatenate([track[part] for part in parts]), speed)
        start_s, kind = max(0, mix.end_s - _CROSSFADE_S), ("resampled", "pitch kept")[number % 2]
        mix.play(name, kind, played, start_s, (True, True))
        turns = tuple(it._replace(reference_s=np.nan) for it in _edits(parts, start_s, speed)[1:-1])
        uses.append(Use(name, kind, start_s, mix.end_s, turns, slack_s=_CROSSFADE_S - 1))
    return mix.samples, uses


def at_any_speed(
    names: Sequence[str], read: Callable[[str], Samples], acoustics: Acoustics, random: Generator
) -> tuple[Samples, list[Use]]:
    """Return eight passages of 25 s between talk, at speeds that no station would use."""

    def ramped(samples: Samples, random: Generator) -> Samples:
        return degrade.glided(samples, 1, 1 + random.uniform(0.03, 0.08) * random.choice([-1, 1]))

    changes = {
        "speed, 0.71 to 1.4": degrade.either_way(degrade.resampled, 1.07, 1.4),
        "pitch alone, to 4 semitones": degrade.pitch(0.5, 4),
        "tempo alone, to 30%": degrade.tempo(0.05, 0.3),
        "a ramp, to 8%": ramped,
    }
    mix, uses = Mix(), []
    for name, kind in zip(names, 2 * [*changes], strict=False):
        mix.lay(levelled_talk(acoustics, _TALK_S, random), mix.end_s)
        start_s = mix.end_s
        mix.lay(changes[kind](passage(read(name), 25, random), random), start_s)
        uses.append(Use(name, kind, start_s, mix.end_s))
    mix.lay(levelled_talk(acoustics, _TALK_S, random), mix.end_s)
    return mix.samples, uses


def _gain(db: float) -> np.float32:
    return np.float32(10 ** (db / 20))
