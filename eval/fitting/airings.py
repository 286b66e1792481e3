"""Simulated airings of a reference, whole or without a main layer, through any channel."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from rerank.audio import Samples
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise, voice
from rerank.corpus.programmes import levelled_talk, passage
from rerank.follow.spans import Span

LENGTH_S = 12
_LENGTH = LENGTH_S * RATE_HZ


class Airing(NamedTuple):
    """`recording` starts with `reference`, and lacks that one's main layer while `missing`."""

    reference: Samples
    recording: Samples
    missing: Span


def aired(music: Samples, other: Samples, acoustics: Acoustics, random: Generator) -> Airing:
    """Return an airing of music, of talk, or of talk or `other` music over a bed."""
    bed, missing = passage(music, LENGTH_S, random), Span(0, 0)
    kinds = "music", "talk", "words over a bed", "two layers"
    kind = random.choice(kinds, p=[0.22, 0.08, 0.5, 0.2])
    layer = passage(other, LENGTH_S, random) if kind == "two layers" else _talk(acoustics, random)
    layer = layer[::-1] * np.float32(kind != "music")  # other talk comes from the same recordings
    bed *= 0 if kind == "talk" else _gain(-20, -1, random)
    left = layer.copy()
    if kind not in ("music", "talk") and random.random() < (0.35 if kind == "two layers" else 0.6):
        length_s = LENGTH_S if random.random() < 0.4 else random.uniform(1, 8)
        start_s = np.clip(random.uniform(-2, LENGTH_S + 2 - length_s), 0, LENGTH_S - length_s)
        missing = Span(start_s, start_s + length_s)
        part = slice(*(round(each * RATE_HZ) for each in missing))
        left[part] = _talk(acoustics, random)[part] * (random.random() < 0.6)
    elif kind == "two layers":  # one loudspeaker of two leaves some of a mix out, which is no gap
        bed, layer = bed + layer, _equalised(bed[::-1], random)
        layer *= bed.std() / layer.std() * _gain(-15, -3, random)
        left = np.zeros_like(layer)
    recording = bed + left
    if not missing.length_s and random.random() < 0.35:
        over = passage(other, LENGTH_S, random)[::-1]
        over = over if random.random() < 0.2 else _talk(acoustics, random)
        spoken = slice(*sorted(random.integers(-_LENGTH, 2 * _LENGTH, size=2).clip(0)))
        recording[spoken] += over[spoken] * recording.std() * _gain(-3, 20, random)
        recording[spoken] *= _gain(-15, 0, random)  # a presenter ducks the music
    return Airing(bed + layer, _channel(acoustics, random)(recording, random), missing)


def _channel(acoustics: Acoustics, random: Generator) -> degrade.Degradation:
    """Return a station's chain, a telephone line, or a loudspeaker and a phone in a room."""
    noise = degrade.under(pink_noise, random.uniform(-8, 35))
    moved = degrade.chain(degrade.drift(3e-4), degrade.wobble((0, 1e-4), (0.1, 0.5)), _handled)
    channels = [
        degrade.chain(),
        noise,
        _equalised,
        degrade.aac,
        degrade.gsm,
        degrade.chain(degrade.broadcast, degrade.aac),
        degrade.chain(degrade.broadcast, degrade.aac),
        degrade.chain(degrade.room(acoustics), noise, _levelled),
        degrade.chain(moved, _equalised, degrade.room(acoustics), noise),
        degrade.chain(degrade.drift(3e-4), degrade.in_a_crowd(acoustics, -10, 25)),
        degrade.chain(moved, _levelled, degrade.in_a_crowd(acoustics, -5, 25), _levelled),
    ]
    return channels[random.integers(len(channels))]


def _equalised(samples: Samples, random: Generator) -> Samples:
    gains = 10 ** (np.cumsum(random.normal(0, 5, 12)) / 20)
    taps = signal.firwin2(257, [0, *np.geomspace(0.015, 1, 11)], gains)
    return signal.fftconvolve(samples, taps, "same").astype(np.float32)


def _handled(samples: Samples, random: Generator) -> Samples:
    """Now and then the phone is moved or covered, so that the sound takes another way to it."""
    other = np.roll(_equalised(samples, random), random.integers(-60, 60))
    other *= samples.std() / other.std() * _gain(-10, 2, random)
    knots = (random.random(2 * LENGTH_S) < 0.12) * random.uniform(0.5, 1, 2 * LENGTH_S)
    share = np.interp(np.linspace(0, len(knots) - 1, len(samples)), range(len(knots)), knots)
    return (samples + share * (other - samples)).astype(np.float32)


def _levelled(samples: Samples, random: Generator) -> Samples:
    """A phone's gain control, or a small loudspeaker's limiter."""
    decay = np.exp(-1 / (10 ** random.uniform(-2, 0) * RATE_HZ))
    power = signal.lfilter([1 - decay], [1, -decay], samples**2) + 1e-2 * samples.var()
    levelled = samples / power ** random.uniform(0, 0.45)
    return np.tanh(levelled / levelled.std() / random.uniform(1.5, 8)).astype(np.float32)


def _talk(acoustics: Acoustics, random: Generator) -> Samples:
    """Return talk at unit power, by more voices than the recordings have."""
    talk = levelled_talk(acoustics, 1.4 * LENGTH_S, random)
    talk = voice(len(talk), random) if random.random() < 0.1 else talk
    talk = degrade.resampled(talk, random.uniform(0.8, 1.35))[:_LENGTH]
    return talk / talk.std()


def _gain(lowest_db: float, highest_db: float, random: Generator) -> np.float32:
    return np.float32(10 ** (random.uniform(lowest_db, highest_db) / 20))
