"""References that are not music: short sounds, and tapes with a tone or a hum.

A short sound must be found by its few moments. A tape's tone is in many other recordings, and must
count for nothing.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from rerank.audio import Samples, read_audio
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, babble, pink_noise
from rerank.corpus.track import Track

SOUND, TAPE = "sound", "tape"  # how the files' names start
_BELLS, _BEEPERS, _TAPES = 10, 10, 12
_BROADCAST_SHARE = 0.25


def write_signals(folder: Path, donors: Sequence[Track]) -> None:
    """Write bells, beepers, tapes, and stings that are cut from the `donors`."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    sounds = [_bell(random) for _ in range(_BELLS)] + [_beeper(random) for _ in range(_BEEPERS)]
    for track in donors:
        cut = degrade.excerpt(random.uniform(1, 4))
        sounds.append(cut(read_audio(track.path, RATE_HZ), random))
    for number, samples in enumerate(sounds):
        soundfile.write(folder / f"{SOUND}-{number:03}.wav", levelled(samples) / 8, RATE_HZ)
    for number in range(_TAPES):
        soundfile.write(folder / f"{TAPE}-{number:03}.wav", _tape(number, random) / 16, RATE_HZ)


def scene(sound: Samples, acoustics: Acoustics, random: Generator) -> Samples:
    """Return a longer clip that holds a short sound, under talk or noise or between them."""
    before, after = (random.uniform(0, 7, 2) * RATE_HZ).astype(int)
    if random.random() < 0.3:
        sound = degrade.room(acoustics)(sound, random)
    placed = np.pad(levelled(sound), (before, after))
    around = [acoustics.talk, acoustics.talk, acoustics.ambience][random.integers(3)]
    bed = levelled(around(len(placed), random)) * 10 ** random.uniform(-1, 0.3)
    if random.random() < 0.4:
        bed[before : before + len(sound)] = 0
    clip = placed + bed + levelled(pink_noise(len(placed), random)) * 10 ** random.uniform(-3, -0.5)
    if random.random() < _BROADCAST_SHARE:
        clip = degrade.resampled(clip, float(random.choice([25 / 24, 24 / 25, 25 / 23.976])))
    return clip.astype(np.float32)


def stranger(tape: Track, acoustics: Acoustics, random: Generator) -> Samples:
    """Return another recording of a tape's tone or hum: alone, under talk, or before talk."""
    length = round(20 ** random.random() * RATE_HZ)
    steady = _steady(int(tape.path.stem.split("-")[1]), length, random)
    talk = levelled(acoustics.talk(length, random)) * 10 ** random.uniform(-0.5, 1)
    choices = [steady, steady, steady + talk, np.concatenate([steady, talk])]
    clip = choices[random.integers(len(choices))]
    return _with_hiss(clip, random)


def hum(length: int, random: Generator) -> Samples:
    """Return some tone, hum or buzz, as interference."""
    return _steady(int(random.integers(_TAPES)), length, random)


def _tape(number: int, random: Generator) -> Samples:
    """Return a tone and then talk, or talk and a pause over a hum."""
    talk = [3 * levelled(babble(12 * RATE_HZ, random)) for _ in range(2)]
    pause = np.zeros(round(random.uniform(5, 20) * RATE_HZ), np.float32)
    if number % 3 == 0:
        return _with_hiss(np.concatenate([_steady(number, len(pause), random), *talk]), random)
    spoken = np.concatenate([talk[0], pause, talk[1]])
    under = _steady(number, len(spoken), random) * 10 ** random.uniform(-1, 0)
    return _with_hiss(spoken + under, random)


def _steady(number: int, length: int, random: Generator) -> Samples:
    """Return a tape's tone, hum or buzz. Its frequency wanders in another way each time."""
    own = np.random.default_rng(number)
    if number % 3 == 0:
        hz, count, wander = own.choice([400, 440, 997, 1000, 2000]), own.choice([1, 1, 5]), 1e-6
    else:
        hz, count = own.choice([50, 60, 100, 120]), round(60 ** own.uniform(0.3, 1))
        wander = 10 ** own.uniform(-5, -3.3)
    knots = 1 + random.normal(0, wander, 2 + length // (2 * RATE_HZ))
    rates = np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)
    angles = 2 * np.pi * (hz * np.cumsum(rates) / RATE_HZ + random.random())
    slope, total = own.uniform(0.3, 1.2), np.zeros(length)
    for harmonic in range(1, min(int(count), int(RATE_HZ / 2 / hz)) + 1):
        total += (
            own.uniform(0.3, 1) / harmonic**slope * np.sin(harmonic * angles + own.uniform(0, 7))
        )
    return levelled(total)


def _bell(random: Generator) -> Samples:
    times_s = np.arange(round(random.uniform(0.5, 1.3) * RATE_HZ)) / RATE_HZ
    ratios = np.array([1, *random.uniform(2, 5.5, random.integers(1, 4))])[:, None]
    envelope = np.exp(-random.uniform(1.5, 5) * times_s)
    notes = [
        envelope * (np.sin(2 * np.pi * hz * ratios * times_s) / ratios).sum(axis=0)
        for hz in random.uniform(400, 1000, random.integers(2, 4))
    ]
    return np.concatenate(notes, dtype=np.float32)


def _beeper(random: Generator) -> Samples:
    times_s = np.arange(round(random.uniform(2, 5.5) * RATE_HZ)) / RATE_HZ
    is_on = times_s / random.uniform(0.3, 1.3) % 1 < random.uniform(0.1, 0.6)
    return (np.sin(2 * np.pi * random.uniform(700, 3300) * times_s) * is_on).astype(np.float32)


def _with_hiss(samples: Samples, random: Generator) -> Samples:
    hiss = random.standard_normal(len(samples)) * 10 ** random.uniform(-3.5, -0.7)
    return (samples + hiss).astype(np.float32)


def levelled(samples: np.ndarray) -> Samples:
    """Return the samples at a standard deviation of 1."""
    return (samples / (samples.std() + 1e-9)).astype(np.float32)
