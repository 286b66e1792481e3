"""The named conditions under which accuracy is measured."""

import zlib
from dataclasses import dataclass

import numpy as np

from rerank.audio import Samples
from rerank.corpus import degrade as d
from rerank.corpus.acoustics import Acoustics, pink_noise, voice

_CLOCK_DRIFT = 1e-4
# Set so that the crowd is about as hard for Audfprint as recordings that were made in one.
_CROWD_DB = (-18, 10)


@dataclass(frozen=True)
class Condition:
    name: str
    group: str
    description: str
    degradation: d.Degradation

    def query(self, track: Samples, *seeds: int) -> Samples:
        """A query from a track's samples at `RATE_HZ`. The same seeds give the same query."""
        random = np.random.default_rng([zlib.crc32(self.name.encode()), *seeds])
        return d.random_gain(self.degradation(track, random), random)


def conditions(acoustics: Acoustics | None = None) -> dict[str, Condition]:
    """Every condition by name, from the easiest group to the hardest."""
    acoustics = acoustics or Acoustics()
    room, cut = d.room(acoustics), d.excerpt
    ordered, shuffled = (d.fragments(20, 0.3, 1.2, shuffled=value) for value in (False, True))

    def pink(ratio_db: float) -> d.Degradation:
        return d.under(pink_noise, ratio_db)

    crowd = d.chain(d.drift(_CLOCK_DRIFT), d.in_a_crowd(acoustics, *_CROWD_DB))
    groups: dict[str, dict[str, tuple[str, list[d.Degradation]]]] = {
        "clean": {"clean": ("10 s", [cut(10)])},
        "core": {
            "sparse": ("10% of the 1 s blocks, in order, 5 dB", [d.remove_blocks(0.9), pink(5)]),
            "fragments": ("20 pieces of 0.3-1.2 s, in order, room, 5 dB", [ordered, room, pink(5)]),
            "shuffled": ("20 pieces of 0.3-1.2 s, in any order, 10 dB", [shuffled, pink(10)]),
            "noisy": ("10 s, -5 dB", [cut(10), pink(-5)]),
            "room": ("5 s, room, 0 dB", [cut(5), room, pink(0)]),
            "tempo": ("15 s, tempo ±5-15%, 10 dB", [cut(15), d.tempo(0.05, 0.15), pink(10)]),
        },
        "frontier": {
            "speed": ("15 s, resampled ±2-8%, 10 dB", [cut(15), d.speed(0.02, 0.08), pink(10)]),
            "pitch": ("15 s, ±0.5-2 semitones, 10 dB", [cut(15), d.pitch(0.5, 2), pink(10)]),
            "speech": ("15 s, 10 dB under a synthetic voice", [cut(15), d.under(voice, -10)]),
            "phone": (
                "10 s, room, ambient noise at 0 dB, GSM codec",
                [cut(10), room, d.under(acoustics.ambience, 0), d.gsm],
            ),
            "short": ("2 s, room, 5 dB", [cut(2), room, pink(5)]),
            "buried": ("10 s, -10 dB", [cut(10), pink(-10)]),
        },
        "summit": {
            "blink": (
                "1 s, room, ambient noise at 5 dB",
                [cut(1), room, d.under(acoustics.ambience, 5)],
            ),
            "bed": ("10 s, 20 dB under one voice", [cut(10), d.under(acoustics.talk, -20)]),
            "party": (
                "10 s, room, 10 dB under six voices in a room",
                [cut(10), room, d.under(d.voices(acoustics, 6), -10)],
            ),
            "abyss": ("10 s, -15 dB", [cut(10), pink(-15)]),
            "edit": (
                "12 s, resampled by 1.15-1.4 either way, room, 10 dB",
                [cut(12), d.either_way(d.resampled, 1.15, 1.4), room, pink(10)],
            ),
            "stretch": (
                "12 s, tempo by 1.25-1.8 either way, 10 dB",
                [cut(12), d.either_way(d.stretched, 1.25, 1.8), pink(10)],
            ),
            "remix": (
                "12 s, pitch by 1.06-1.26 and tempo by 1.05-1.25, each either way, 5 dB",
                [
                    cut(12),
                    d.either_way(d.transposed, 1.06, 1.26),
                    d.either_way(d.stretched, 1.05, 1.25),
                    pink(5),
                ],
            ),
            "wobble": (
                "10 s, speed swinging by 1.5-3% at 0.4-1.2 Hz, 0 dB",
                [cut(10), d.wobble((0.015, 0.03), (0.4, 1.2)), pink(0)],
            ),
        },
        "field": {
            "crowd": ("10 s, a small loudspeaker, room, a crowd, clock drift", [cut(10), crowd]),
            "glimpse": ("2 s of the same", [cut(10), crowd, cut(2)]),
        },
        "vocoder": {
            "vocoder": (
                "12 s, tempo by 1.05-1.4 either way in a phase vocoder, 10 dB",
                [cut(12), d.either_way(d.vocoded, 1.05, 1.4), pink(10)],
            ),
        },
    }
    return {
        name: Condition(name, group, description, d.chain(*steps))
        for group, members in groups.items()
        for name, (description, steps) in members.items()
    }


def removal(share: float, ratio_db: float | None = None) -> Condition:
    """One level of the paper's sweep, with pink noise added if a ratio is given."""
    name, steps = f"removed {share:.2f}", [d.remove_blocks(share)]
    description = f"{share:.0%} of the 1 s blocks removed"
    if ratio_db is None:
        return Condition(name, "clean removal", description, d.chain(*steps))
    return Condition(
        f"{name} at {ratio_db:g} dB",
        f"removal with pink noise at {ratio_db:g} dB",
        f"{description}, {ratio_db:g} dB",
        d.chain(*steps, d.under(pink_noise, ratio_db)),
    )
