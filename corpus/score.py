"""Write a piece of music from a seed: a key, a tempo, and parts that never repeat exactly."""

from dataclasses import dataclass, field
from enum import IntEnum
from random import Random
from typing import NamedTuple

_MODES = (
    (0, 2, 4, 5, 7, 9, 11),  # major
    (0, 2, 3, 5, 7, 8, 10),  # minor
    (0, 2, 3, 5, 7, 9, 10),  # Dorian
    (0, 2, 4, 5, 7, 9, 10),  # Mixolydian
    (0, 1, 3, 5, 7, 8, 10),  # Phrygian
    (0, 2, 3, 5, 7, 8, 11),  # harmonic minor
)
_BARS_PER_SECTION = 4
_TIMING_S = 0.006  # how far a player strays from the grid
_INTONATION_SEMITONES = 0.03


class Part(IntEnum):
    BASS = 0
    CHORDS = 1
    MELODY = 2
    ARPEGGIO = 3


class Drum(IntEnum):
    KICK = 0
    SNARE = 1
    HAT = 2


class Note(NamedTuple):
    part: Part
    start_s: float
    length_s: float
    pitch_hz: float
    level: float


class Stroke(NamedTuple):
    drum: Drum
    start_s: float
    level: float


@dataclass(frozen=True)
class Score:
    notes: list[Note] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)


def write_score(random: Random, seconds: float) -> Score:
    """Whole sections, enough to fill the time. A longer piece begins as the shorter one does."""
    composer = _Composer(random)
    while composer.bar_start_s < seconds:
        composer.add_section()
    return composer.score


class _Composer:
    """Time within a bar counts in steps of a quaver, and pitch in degrees of the scale."""

    def __init__(self, random: Random) -> None:
        self.score, self.bar_start_s = Score(), 0.0
        self._random = random
        self._tonic = random.uniform(36, 48)  # a MIDI pitch; the fraction is the tuning
        self._mode = random.choice(_MODES)
        self._step_s = 30 / random.uniform(66, 168)
        self._steps = random.choice((6, 8, 8, 8))
        self._swing = random.choice((0, 0, 0.15, 0.3))
        self._drum_level = random.choice((0, 0.5, 0.8, 1))
        self._root, self._tune = 0, random.randint(15, 24)

    def add_section(self) -> None:
        random = self._random
        if random.random() < 0.15:  # modulate, staying in the same octave
            self._tonic = 36 + (self._tonic + random.choice((2, 5, 7, 9))) % 12
        level, drive = random.uniform(0.6, 1), random.uniform(0.2, 0.9)
        has_arpeggio, has_drums = random.random() < 0.6, random.random() < 0.85
        for _ in range(_BARS_PER_SECTION):
            self._root = (self._root + random.choice((1, 2, 3, 3, 4, 5, 5))) % 7
            chord = [self._root + third for third in (0, 2, 4, 6)[: random.choice((3, 3, 4))]]
            self._accompany(chord, level, drive)
            self._sing(chord, level, drive)
            if has_arpeggio:
                for step in range(self._steps):
                    degree = random.choice(chord) % 7 + random.choice((14, 21, 28))
                    self._play(Part.ARPEGGIO, step, 1, degree, 0.4 * level)
            if has_drums and self._drum_level:
                self._drum(level * self._drum_level, drive)
            self.bar_start_s += self._steps * self._step_s

    def _accompany(self, chord: list[int], level: float, drive: float) -> None:
        random = self._random
        for step, length in self._rhythm(drive / 2):
            degree = random.choice(chord) if step else chord[0]
            self._play(Part.BASS, step, length, degree % 7, 0.7 * level)
        for step, length in self._rhythm(drive / 4):
            for degree in chord:
                voiced = degree % 7 + random.choice((7, 14))
                self._play(Part.CHORDS, step, length, voiced, 0.3 * level)

    def _sing(self, chord: list[int], level: float, drive: float) -> None:
        for step, length in self._rhythm(0.3 + 0.6 * drive):
            self._tune += self._random.choice((-4, -2, -1, -1, 1, 1, 2, 3))
            self._tune += 5 * ((self._tune < 14) - (self._tune > 27))
            while step % 4 == 0 and all((self._tune - degree) % 7 for degree in chord):
                self._tune += 1  # strong beats fall on the chord
            if self._random.random() < 0.92:
                self._play(Part.MELODY, step, length, self._tune, 0.7 * level)

    def _drum(self, level: float, drive: float) -> None:
        random = self._random
        for step in range(self._steps):
            chances = (
                (Drum.KICK, 0.95 if step % 4 == 0 else 0.2 * drive),
                (Drum.SNARE, 0.9 if step % 4 == 2 else 0.1 * drive),
                (Drum.HAT, 0.3 + 0.7 * drive),
            )
            for drum, chance in chances:
                if random.random() < chance:
                    stroke = Stroke(drum, self._time_s(step), level * random.uniform(0.6, 1))
                    self.score.strokes.append(stroke)

    def _rhythm(self, busyness: float) -> list[tuple[int, int]]:
        """A bar cut at random into (first step, steps)."""
        cuts = [step for step in range(1, self._steps) if self._random.random() < busyness]
        return [(a, b - a) for a, b in zip([0, *cuts], [*cuts, self._steps], strict=True)]

    def _play(self, part: Part, step: int, steps: int, degree: int, level: float) -> None:
        random = self._random
        pitch = self._tonic + 12 * (degree // 7) + self._mode[degree % 7]
        pitch_hz = 440 * 2 ** ((pitch + random.gauss(0, _INTONATION_SEMITONES) - 69) / 12)
        length_s = steps * self._step_s * random.uniform(0.8, 1)
        level *= random.uniform(0.7, 1)
        self.score.notes.append(Note(part, self._time_s(step), length_s, pitch_hz, level))

    def _time_s(self, step: int) -> float:
        swung = step + self._swing * (step % 2)
        return self.bar_start_s + swung * self._step_s + abs(self._random.gauss(0, _TIMING_S))
