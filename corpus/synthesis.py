"""Music-like audio from a seed, for the demo, for tests, and as distractors in large databases."""

from random import Random

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rerank.audio import Samples
from rerank.corpus.score import Drum, Note, Part, Stroke, write_score
from rerank.runtime.jit import kernel

_HARMONICS = 20
_DULL_HARMONICS = 2  # what is left of a note once its brightness has faded
_TABLE_BITS = 11  # reading a wave without interpolation adds noise about 50 dB down
_CONTROL_SAMPLES = 32  # envelopes and vibrato are worked out this often, and joined by lines
_RELEASE_S = 0.08
_PEAK = 0.9


def compose(seed: int, seconds: float, rate_hz: int) -> Samples:
    """A mono piece with chords, melody, bass and often drums. Each seed is another piece.

    The same seed plays the same notes at every rate, and a longer piece continues a shorter one.
    """
    score = write_score(Random(int(seed)), seconds)
    random = np.random.default_rng(abs(seed))
    mix = np.zeros(max(0, round(seconds * rate_hz)), np.float32)
    for part in Part:
        _add_part(mix, [note for note in score.notes if note.part == part], random, rate_hz)
    echoes = [(random.uniform(0.02, 0.25), random.uniform(0.05, 0.25)) for _ in range(3)]
    _add_drums(mix, score.strokes, random, rate_hz)
    for delay_s, gain in echoes:
        delay = max(1, round(delay_s * rate_hz))
        mix[delay:] += np.float32(gain) * mix[:-delay]
    mix *= _PEAK / max(float(np.abs(mix).max(initial=0)), 1e-9)
    return mix


def _add_part(mix: Samples, notes: list[Note], random: Generator, rate_hz: int) -> None:
    """Invent an instrument, and play the notes on it."""
    numbers = np.arange(1, _HARMONICS + 1)
    weights = random.lognormal(0, 0.6, _HARMONICS) / numbers ** random.uniform(0.6, 1.5)
    weights[1::2] *= random.uniform(0.2, 1)  # weak even harmonics sound hollow, like a clarinet
    weights /= np.linalg.norm(weights)
    cycle = np.linspace(0, 2 * np.pi, 1 << _TABLE_BITS, endpoint=False, dtype=np.float32)
    phases = np.outer(numbers, cycle) + random.uniform(0, 2 * np.pi, (_HARMONICS, 1))
    waves = np.cumsum(weights[:, None] * np.sin(phases.astype(np.float32)), axis=0)
    plucked = random.random() < 0.55
    attack_s, decay_s, dulling_s = (
        random.uniform([0.003, 0.25, 0.15], [0.01, 1.0, 0.8])
        if plucked
        else random.uniform([0.02, 1.5, 1.0], [0.1, 6.0, 5.0])
    )
    vibrato = 0.0 if plucked else random.uniform(0, 0.005)
    rows = np.array([note[1:] for note in notes]).reshape(-1, 4)
    envelope = (attack_s, decay_s, dulling_s)
    _add_notes(mix, float(rate_hz), rows, waves.astype(np.float32), envelope, vibrato)


@kernel
def _add_notes(
    mix: Samples,
    rate_hz: float,
    notes: NDArray[np.float64],
    waves: NDArray[np.float32],
    envelope: tuple[float, float, float],
    vibrato: float,
) -> None:
    """Wavetable synthesis. `waves[k]` is one cycle of the first k + 1 harmonics."""
    attack_s, decay_s, dulling_s = envelope
    for note in range(len(notes)):
        start_s, length_s, pitch_hz, level = notes[note]
        harmonics = min(len(waves), int(0.48 * rate_hz / pitch_hz))  # none above half the rate
        if harmonics == 0:
            continue
        bright, dull = waves[harmonics - 1], waves[min(harmonics, _DULL_HARMONICS) - 1]
        sound = mix[int(start_s * rate_hz) : int((start_s + length_s + _RELEASE_S) * rate_hz)]
        phase, gain = 0, 0.0  # a cycle is 2 ** 32
        for first in range(0, len(sound), _CONTROL_SAMPLES):
            age_s = (first + _CONTROL_SAMPLES) / rate_hz
            gate = max(0.0, min(1.0, age_s / attack_s, 1 + (length_s - age_s) / _RELEASE_S))
            slope = (level * gate * np.exp(-age_s / decay_s) - gain) / _CONTROL_SAMPLES
            brightness = dulling_s / (dulling_s + age_s)
            wobble = 1 + vibrato * np.sin(2 * np.pi * 5.5 * age_s) if vibrato else 1.0
            advance = int(2**32 * pitch_hz * wobble / rate_hz)
            piece = sound[first : first + _CONTROL_SAMPLES]
            for at in range(len(piece)):
                place = (phase >> (32 - _TABLE_BITS)) & ((1 << _TABLE_BITS) - 1)
                piece[at] += gain * (dull[place] + brightness * (bright[place] - dull[place]))
                phase += advance
                gain += slope


def _add_drums(mix: Samples, strokes: list[Stroke], random: Generator, rate_hz: int) -> None:
    """Each drum is a falling tone and a burst of noise, which is new at every stroke."""
    time_s = np.arange(round(0.25 * rate_hz)) / rate_hz
    kit = {}
    for drum, (tone_hz, tone_level, noise_level, decay_s) in {
        Drum.KICK: (random.uniform(45, 75), 1.3, 0.03, random.uniform(0.03, 0.06)),
        Drum.SNARE: (random.uniform(150, 260), 0.4, 0.35, random.uniform(0.03, 0.06)),
        Drum.HAT: (0.0, 0.0, 0.12, random.uniform(0.01, 0.04)),
    }.items():
        fade = np.exp(-time_s / decay_s)
        tone = np.sin(2 * np.pi * tone_hz * (time_s + 0.02 * (1 - np.exp(-time_s / 0.02))))
        kit[drum] = np.array([tone_level * tone * fade, noise_level * fade], np.float32)
    white = random.standard_normal(8 * len(time_s) + 2, np.float32)
    noises = {Drum.KICK: white, Drum.SNARE: white, Drum.HAT: np.diff(white)}
    places = random.integers(7 * len(time_s) + 1, size=len(strokes))
    for (drum, start_s, level), place in zip(strokes, places.tolist(), strict=True):
        sound = mix[int(start_s * rate_hz) :][: len(time_s)]
        tone, fade = kit[drum][:, : len(sound)]
        sound += level * (tone + fade * noises[drum][place : place + len(sound)])
