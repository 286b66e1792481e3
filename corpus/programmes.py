"""Simulated radio: talk, songs that crossfade, beds under talk, a sting, and two tracks at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rerank.audio import Samples
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics

TRACKS = 10  # in each programme
SHORTEST_TRACK_S = 45
_CROSSFADE_S, _TALK_S = 4, (6, 12)
_SONG_S, _BED_S, _PAIR_S, _STING_S = (25, 40), (15, 25), 20, 3
_BED_DB, _PAIR_DB = (12, 20), 6
_QUIETEST_DB = -20  # no second of a play is further under the whole: it would have no clear edge
_DRAWS = 100


@dataclass(frozen=True)
class Airing:
    """The truth of one play. An edge counts as found within its `slack_s`."""

    name: str
    kind: str
    start_s: float
    end_s: float
    slack_s: tuple[float, float] = (1.0, 1.0)


def passage(track: Samples, seconds: float, random: Generator) -> Samples:
    """At unit power, and audible at both ends."""
    for _ in range(_DRAWS):
        found = degrade.excerpt(seconds)(track, random)
        ends = found[: RATE_HZ // 2], found[-RATE_HZ // 2 :]
        if min(each.std() for each in ends) >= found.std() * 10 ** (_QUIETEST_DB / 20):
            break
    return found / np.float32(found.std() + 1e-9)


def programme(
    names: Sequence[str],
    read: Callable[[str], Samples],
    acoustics: Acoustics,
    random: Generator,
    speed: float = 1.0,
) -> tuple[Samples, list[Airing]]:
    """About five minutes with `TRACKS` of the names, all played at that speed."""
    mix, tracks = Mix(), iter(names)

    def next_passage(seconds: float) -> tuple[str, Samples]:
        name = next(tracks)
        return name, passage(read(name), seconds, random)

    sting_name, sting = next_passage(_STING_S)
    for item in random.permutation(["songs", "songs", "bed", "bed", "pair", *["sting"] * 4]):
        mix.lay(levelled_talk(acoustics, random.uniform(*_TALK_S), random), mix.end_s)
        start_s = mix.end_s
        if item == "sting":
            mix.play(sting_name, "sting", sting, start_s)
        elif item == "bed":
            name, bed = next_passage(random.uniform(*_BED_S))
            mix.play(name, "bed", bed * 10 ** (-random.uniform(*_BED_DB) / 20), start_s)
            mix.lay(levelled_talk(acoustics, len(bed) / RATE_HZ, random), start_s)
        elif item == "pair":
            for kind, gain in (("louder", 1), ("quieter", 10 ** (-_PAIR_DB / 20))):
                name, song = next_passage(_PAIR_S)
                mix.play(name, f"{kind} of two", gain * song, start_s)
        else:
            count = 2 if any(each.kind == "song" for each in mix.airings) else 3
            for number in range(count):
                name, song = next_passage(random.uniform(*_SONG_S))
                fades = number > 0, number < count - 1
                mix.play(name, "song", song, mix.end_s - _CROSSFADE_S * fades[0], fades)
    mix.lay(levelled_talk(acoustics, _TALK_S[0], random), mix.end_s)
    airings = [replace(a, start_s=a.start_s / speed, end_s=a.end_s / speed) for a in mix.airings]
    return degrade.resampled(mix.samples / np.abs(mix.samples).max(), speed), airings


def levelled_talk(acoustics: Acoustics, seconds: float, random: Generator) -> Samples:
    """Return so much talk, at unit power."""
    talk = acoustics.talk(round(seconds * RATE_HZ), random)
    return talk / talk.std()


class Mix:
    """Sounds laid over each other, and the plays among them."""

    def __init__(self) -> None:
        self.samples = np.empty(0, np.float32)
        self.airings: list[Airing] = []

    @property
    def end_s(self) -> float:
        return len(self.samples) / RATE_HZ

    def lay(self, samples: Samples, start_s: float) -> None:
        start = round(start_s * RATE_HZ)
        self.samples = np.pad(self.samples, (0, max(0, start + len(samples) - len(self.samples))))
        self.samples[start : start + len(samples)] += samples

    def play(
        self,
        name: str,
        kind: str,
        samples: Samples,
        start_s: float,
        fades: tuple[bool, bool] = (False, False),
    ) -> None:
        ramp = np.minimum(1, np.arange(1, len(samples) + 1) / (_CROSSFADE_S * RATE_HZ))
        self.lay(samples * ramp ** fades[0] * ramp[::-1] ** fades[1], start_s)
        end_s = start_s + len(samples) / RATE_HZ
        self.airings.append(Airing(name, kind, start_s, end_s, (1.0 + fades[0], 1.0 + fades[1])))
