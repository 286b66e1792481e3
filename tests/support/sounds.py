"""Sounds that are not music: tones, hum, a bell, a beeper and talk."""

import numpy as np
from music import RATE

from rerank.corpus.acoustics import babble


def times_s(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def hissing(samples, level=1e-4, seed=0):
    hiss = level * np.random.default_rng(seed).standard_normal(len(samples))
    return (samples + hiss).astype(np.float32)


def tone(seconds, seed=0):
    return hissing(0.1 * np.sin(2 * np.pi * 997 * times_s(seconds) + seed), seed=seed)


def buzz(seconds, seed=0):
    """A dimmer's buzz, whose harmonics reach the top of the stored phases."""
    angles = 2 * np.pi * (60.003 + 0.002 * seed) * (times_s(seconds) + seed)
    return hissing(0.03 * sum(np.cos(n * angles) / np.sqrt(n) for n in range(1, 60)), 1e-3, seed)


def bell():
    t = times_s(0.9)
    notes = (
        np.sin(2 * np.pi * hz * t) + 0.4 * np.sin(2 * np.pi * 2.4 * hz * t) for hz in (784, 622)
    )
    return np.concatenate([0.2 * np.exp(-4 * t) * note for note in notes], dtype=np.float32)


def time_signal():
    """Five short pips a second apart, and a long one."""
    t = times_s(5.5)
    return (0.2 * np.sin(2 * np.pi * 1000 * t) * ((t % 1 < 0.1) | (t >= 5))).astype(np.float32)


def talk(seconds, seed=0):
    spoken = babble(round(seconds * RATE), np.random.default_rng(seed))
    return 0.1 * spoken / spoken.std()


def plucked(seed, seconds):
    """Slow notes of a few pure partials, which leave most frequencies empty."""
    random, t = np.random.default_rng(seed), times_s(1.2)
    samples = np.zeros(round((seconds + 2) * RATE), np.float32)
    for start_s in np.arange(0, seconds, 0.3):
        hz, first = random.uniform(220, 700), round((start_s + random.uniform(0, 0.1)) * RATE)
        note = sum(np.sin(2 * np.pi * n * hz * t + random.uniform(0, 7)) / n for n in range(1, 5))
        samples[first : first + len(t)] += 0.1 * note * np.minimum(1, 30 * t) * (1 - t / 1.2) ** 2
    return hissing(samples[: round(seconds * RATE)], 1e-3, seed)
