"""Noise, rooms and voices: recorded where a folder of them is given, and otherwise synthesised."""

import functools
import io
import shutil
import subprocess
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from rerank.audio import Samples, audio_files, read_audio
from rerank.errors import RerankError
from rerank.runtime.records import stamp

# Queries are made at this rate, the highest that either fingerprinter listens at by default.
RATE_HZ = 16_000

_REVERBERATION_S = 0.6
_ONSET_SAMPLES = 16  # a loudspeaker takes a moment to reach its peak
_WORDS = (
    "the morning train leaves from platform seven and nobody knows why it is always late "
    "weather tomorrow will bring heavy showers across northern districts with sunshine later "
    "please remember to collect your luggage before joining our listeners for an hour of news"
)
_VOICES = ("en", "en-us", "en+m3", "en+f2", "en-us+f4", "en+m7")
_VOWEL_FORMANTS_HZ = ((730, 1090, 2440), (270, 2290, 3010), (300, 870, 2240), (530, 1840, 2480))


@dataclass(frozen=True)
class Acoustics:
    """Folders of recorded noise, speech, and impulse responses of rooms and of loudspeakers.

    What is left out is synthesised.
    """

    noise_folder: Path | None = None
    room_folder: Path | None = None
    speech_folder: Path | None = None
    device_folder: Path | None = None

    def recordings(self) -> list[Path]:
        """Every file that the degradations may draw on."""
        return [file for folder in astuple(self) if folder for file in _files(folder)]

    def stamps(self) -> list[tuple[str, list[int]]]:
        """Return what changes when any of those files does, for the key of a task."""
        return [(str(file), stamp(file)) for file in self.recordings()]

    def ambience(self, length: int, random: Generator) -> Samples:
        """A stretch of recorded noise, or pink noise that swells and fades like traffic."""
        if self.noise_folder:
            noise = _pick(self.noise_folder, random)
            return np.resize(np.roll(noise, -random.integers(len(noise))), length)
        knots = np.exp(random.normal(0, 0.5, 2 + 2 * length // RATE_HZ))
        swell = np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)
        return (pink_noise(length, random) * swell).astype(np.float32)

    def talk(self, length: int, random: Generator) -> Samples:
        """One voice at a time: utterances end to end, each as loud as the last."""
        if not self.speech_folder:
            return voice(length, random)
        first = _pick(self.speech_folder, random)
        parts = [first[random.integers(len(first)) :] / first.std()]
        while sum(map(len, parts)) < length:
            utterance = _pick(self.speech_folder, random)
            parts.append(utterance / utterance.std())
        return np.concatenate(parts)[:length]

    def impulse_response(self, random: Generator) -> Samples:
        """A recorded room from its direct sound on, or a tail as loud as the direct sound."""
        if self.room_folder:
            response = _pick(self.room_folder, random)
            return response[np.abs(response).argmax() :]
        length = round(_REVERBERATION_S * RATE_HZ)
        tail = random.standard_normal(length) * np.logspace(0, -3, length)
        return np.concatenate([[1], tail / np.linalg.norm(tail)]).astype(np.float32)

    def loudspeaker(self, random: Generator) -> Samples:
        """A small loudspeaker's impulse response: recorded, or a few sharp resonances."""
        if self.device_folder:
            response = _pick(self.device_folder, random)
            return response[max(0, np.abs(response).argmax() - _ONSET_SAMPLES) :]
        click = signal.unit_impulse(RATE_HZ // 50)
        peaks = (signal.iirpeak(hz, 4, RATE_HZ) for hz in random.uniform(700, 4000, 3))
        return sum((signal.lfilter(*peak, click) for peak in peaks), click / 3).astype(np.float32)

    def description(self) -> str:
        synthesiser = "espeak-ng" if shutil.which("espeak-ng") else "a formant synthesiser"
        kinds = ("Ambient noise is", "rooms are", "voices are", "loudspeakers are")
        origins = [
            f"{kind} {'recorded' if folder else 'synthetic'}"
            for kind, folder in zip(kinds, astuple(self), strict=True)
        ]
        return f"{', '.join(origins)}. A synthetic voice is {synthesiser}."


def pink_noise(length: int, random: Generator) -> Samples:
    """Equal power in every octave from 20 Hz up. None is spent where it cannot be heard."""
    size = fft.next_fast_len(length + 2, real=True)
    hz = fft.rfftfreq(size, 1 / RATE_HZ)
    spectrum = fft.rfft(random.standard_normal(size)) * (hz >= 20) / np.sqrt(np.maximum(hz, 20))
    return fft.irfft(spectrum, size)[:length].astype(np.float32)


def voice(length: int, random: Generator) -> Samples:
    """Continuous synthetic speech: espeak-ng's where it is installed, and else babbled vowels."""
    command = shutil.which("espeak-ng")
    if not command:
        return babble(length, random)
    words = random.choice(_WORDS.split(), 4 + 4 * length // RATE_HZ)
    text = " ".join(word + ("," if random.random() < 0.08 else "") for word in words)
    options = ["-v", str(random.choice(_VOICES)), "-s", str(random.integers(150, 190))]
    spoken = subprocess.run(
        [command, "--stdout", *options], input=text.encode(), capture_output=True, check=False
    )
    if spoken.returncode:
        raise RerankError(f"{command}: failed with status {spoken.returncode}; reinstall it")
    return np.resize(read_audio(io.BytesIO(spoken.stdout), RATE_HZ), length)


def babble(length: int, random: Generator) -> Samples:
    """Vowels at a gliding pitch. No two are the same waveform, as a synthesiser's words are."""
    syllables: list[np.ndarray] = []
    base_hz = random.uniform(95, 210)
    while sum(map(len, syllables)) < length:
        size = int(random.uniform(0.12, 0.3) * RATE_HZ)
        first, last = random.uniform(0.85, 1.2, 2)
        pitch_hz = base_hz * np.linspace(first, last, size)
        sound = np.diff(np.floor(np.cumsum(pitch_hz / RATE_HZ)), prepend=0)
        sound = signal.lfilter([1], [1, -0.9], sound - sound.mean())
        formants = _VOWEL_FORMANTS_HZ[random.integers(len(_VOWEL_FORMANTS_HZ))]
        vowel = sum(signal.lfilter(*signal.iirpeak(f, f / 150, RATE_HZ), sound) for f in formants)
        pause_s = 0.25 if random.random() < 0.1 else 0.03
        syllables += [vowel * signal.windows.tukey(size, 0.4), np.zeros(int(pause_s * RATE_HZ))]
    return np.concatenate(syllables)[:length].astype(np.float32)


def _files(folder: Path) -> list[Path]:
    files = list(audio_files(folder))
    if not files:
        raise RerankError(f"{folder}: holds no audio; give a folder of recordings")
    return files


def _pick(folder: Path, random: Generator) -> Samples:
    files = _files(folder)
    return _recording(files[random.integers(len(files))])


@functools.lru_cache(maxsize=128)
def _recording(path: Path) -> Samples:
    samples = read_audio(path, RATE_HZ)
    if not samples.any():
        raise RerankError(f"{path}: is silent; take it out of the folder")
    return samples
