"""Seeded degradations that compose. Each takes mono samples at `RATE_HZ` and a generator.

Ratios are in dB of music over interference, in mean power across the whole query.
"""

import io
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy import signal

from rerank.audio import Samples, read_audio, resample
from rerank.corpus.acoustics import RATE_HZ, Acoustics

Degradation: TypeAlias = Callable[[Samples, Generator], Samples]
Interference: TypeAlias = Callable[[int, Generator], Samples]

_QUIETEST_EXCERPT_DB = -20
_EXCERPT_DRAWS = 200
_ROOM_BAND_HZ = (250, 3500)
_GSM_RATE_HZ, _AAC_RATE_HZ = 8000, 44_100
_LOUDSPEAKER_FROM_HZ = 500
_CROWD_VOICES, _CROWD_BAND_HZ = 24, (500, 2000)
_CARRYING_BAND_HZ = (1000, 4000)


def chain(*steps: Degradation) -> Degradation:
    """One degradation after another."""

    def apply(samples: Samples, random: Generator) -> Samples:
        for step in steps:
            samples = step(samples, random)
        return samples

    return apply


def excerpt(seconds: float) -> Degradation:
    """A random passage, at most 20 dB under the level of its track."""

    def apply(samples: Samples, random: Generator) -> Samples:
        length = round(seconds * RATE_HZ)
        start = _audible_start(samples, length, _power(samples), random)
        return samples[start : start + length]

    return apply


def remove_blocks(share: float) -> Degradation:
    """The paper's degradation: drop this share of the one-second blocks, and keep the order."""

    def apply(samples: Samples, random: Generator) -> Samples:
        count = max(1, len(samples) // RATE_HZ)
        kept = np.sort(random.choice(count, max(1, round(count * (1 - share))), replace=False))
        return np.concatenate([samples[k * RATE_HZ : (k + 1) * RATE_HZ] for k in kept])

    return apply


def fragments(count: int, shortest_s: float, longest_s: float, *, shuffled: bool) -> Degradation:
    """Pieces from all over the track, joined in their order or in any."""

    def apply(samples: Samples, random: Generator) -> Samples:
        level = _power(samples)
        lengths = (random.uniform(shortest_s, longest_s, count) * RATE_HZ).astype(int)
        pieces = [(_audible_start(samples, length, level, random), length) for length in lengths]
        pieces = pieces if shuffled else sorted(pieces)
        return np.concatenate([samples[start : start + length] for start, length in pieces])

    return apply


def under(interference: Interference, ratio_db: float) -> Degradation:
    """Add noise or a voice."""

    def apply(samples: Samples, random: Generator) -> Samples:
        added = interference(len(samples), random)
        scale = np.sqrt(_power(samples) / max(_power(added), 1e-20) / 10 ** (ratio_db / 10))
        return samples + np.float32(scale) * added

    return apply


def room(acoustics: Acoustics) -> Degradation:
    """Reverberation, then the band that a small loudspeaker and microphone let through."""
    band = signal.butter(4, _ROOM_BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")

    def apply(samples: Samples, random: Generator) -> Samples:
        wet = _convolved(samples, acoustics.impulse_response(random))
        return signal.sosfilt(band, wet).astype(np.float32)

    return apply


def voices(acoustics: Acoustics, count: int) -> Interference:
    """People who talk at once, in a room."""

    def make(length: int, random: Generator) -> Samples:
        # A second's start lets the room fill.
        mixed = np.sum([acoustics.talk(length + RATE_HZ, random) for _ in range(count)], axis=0)
        return _convolved(mixed, acoustics.impulse_response(random))[RATE_HZ:]

    return make


def in_a_crowd(acoustics: Acoustics, lowest_db: float, highest_db: float) -> Degradation:
    """From a small loudspeaker, across a room, under the steady murmur of many people.

    Little below 500 Hz arrives, so the ratio is taken from 1 to 4 kHz.
    """
    thin = signal.butter(4, _LOUDSPEAKER_FROM_HZ, "highpass", fs=RATE_HZ, output="sos")
    murmur = signal.butter(1, _CROWD_BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    carrying = signal.butter(4, _CARRYING_BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")

    def apply(samples: Samples, random: Generator) -> Samples:
        played = signal.sosfilt(thin, _convolved(samples, acoustics.loudspeaker(random)))
        music = _convolved(played, acoustics.impulse_response(random))
        crowd = signal.sosfilt(murmur, voices(acoustics, _CROWD_VOICES)(len(samples), random))
        levels = [max(_power(signal.sosfilt(carrying, each)), 1e-20) for each in (music, crowd)]
        ratio = 10 ** (random.uniform(lowest_db, highest_db) / 10)
        return (music + np.sqrt(levels[0] / levels[1] / ratio) * crowd).astype(np.float32)

    return apply


def drift(most: float) -> Degradation:
    """The player's clock and the recorder's differ by up to this share."""
    return lambda samples, random: resampled(samples, 1 + random.uniform(-most, most))


def wobble(depths: tuple[float, float], rates_hz: tuple[float, float]) -> Degradation:
    """The speed swings about its mean, as a warped record's does."""

    def apply(samples: Samples, random: Generator) -> Samples:
        turns = random.uniform(*rates_hz) * np.arange(len(samples)) / RATE_HZ + random.random()
        places = np.cumsum(1 + random.uniform(*depths) * np.sin(2 * np.pi * turns))
        return _at_places(samples, places)

    return apply


def glided(samples: Samples, first: float, last: float) -> Samples:
    """The sound at a speed that moves evenly from one factor to another."""
    rates = np.linspace(first, last, int(2 * len(samples) / (first + last)))
    return _at_places(samples, np.cumsum(rates))


def either_way(
    change: Callable[[Samples, float], Samples], least: float, most: float
) -> Degradation:
    """A change by a factor between the two, or by its inverse."""
    return lambda samples, random: change(
        samples, random.uniform(least, most) ** random.choice([-1.0, 1.0])
    )


def speed(least: float, most: float) -> Degradation:
    """Play faster or slower by a share between the two; pitch and tempo change together."""
    return lambda samples, random: resampled(samples, 1 + _signed(least, most, random))


def tempo(least: float, most: float) -> Degradation:
    """Change the tempo by a share between the two, and keep the pitch."""
    return lambda samples, random: stretched(samples, 1 + _signed(least, most, random))


def pitch(least_semitones: float, most_semitones: float) -> Degradation:
    """Transpose up or down, and keep the tempo."""

    def apply(samples: Samples, random: Generator) -> Samples:
        return transposed(samples, 2 ** (_signed(least_semitones, most_semitones, random) / 12))

    return apply


def transposed(samples: Samples, factor: float) -> Samples:
    """The sound at `factor` times its frequencies, and its own tempo."""
    return resampled(stretched(samples, 1 / factor), factor)


def resampled(samples: Samples, factor: float) -> Samples:
    """The sound at `factor` times its speed."""
    return resample(samples, RATE_HZ * factor, RATE_HZ)


def stretched(samples: Samples, factor: float) -> Samples:
    """The sound at `factor` times its tempo, by FFmpeg's waveform-similarity overlap-add."""
    import av
    import av.filter

    graph = av.filter.Graph()
    source = graph.add_abuffer(
        format="flt", sample_rate=RATE_HZ, layout="mono", time_base=Fraction(1, RATE_HZ)
    )
    graph.link_nodes(source, graph.add("atempo", f"{factor:.6f}"), graph.add("abuffersink"))
    graph.configure()
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples)[None], "flt", "mono")
    frame.sample_rate, frame.pts = RATE_HZ, 0
    graph.push(frame)
    graph.push(None)
    pieces = []
    try:
        while isinstance(pulled := graph.pull(), av.AudioFrame):
            pieces.append(pulled.to_ndarray()[0])
    except EOFError:
        pass
    return np.concatenate(pieces, dtype=np.float32)


def vocoded(samples: Samples, factor: float) -> Samples:
    """The sound at `factor` times its tempo, by a phase vocoder, which smears every attack."""
    import librosa

    return librosa.effects.time_stretch(samples, rate=factor, n_fft=1024)


def gsm(samples: Samples, random: Generator) -> Samples:
    """Through the GSM 06.10 codec and back."""
    import soundfile

    narrow = _at_peak(resample(samples, RATE_HZ, _GSM_RATE_HZ), 0.9)
    coded = io.BytesIO()
    soundfile.write(coded, narrow, _GSM_RATE_HZ, "GSM610", format="WAV")
    coded.seek(0)
    return resample(soundfile.read(coded, dtype="float32")[0], _GSM_RATE_HZ, RATE_HZ)


def aac(samples: Samples, random: Generator) -> Samples:
    """Through AAC at 64 kb/s in stereo at 44.1 kHz, as a station's stream is, and back."""
    import av

    wide, coded = resample(_at_peak(samples, 0.7), RATE_HZ, _AAC_RATE_HZ), io.BytesIO()
    frame = av.AudioFrame.from_ndarray(np.stack([wide, wide]), "fltp", "stereo")
    frame.sample_rate, frame.pts = _AAC_RATE_HZ, 0
    with av.open(coded, "w", "ipod") as container:
        options = {"aac_coder": "fast", "b": "64000"}
        stream = container.add_stream("aac", _AAC_RATE_HZ, options, layout="stereo")
        container.mux([*stream.encode(frame), *stream.encode(None)])
    coded.seek(0)
    return read_audio(coded, RATE_HZ)[: len(samples)]


def broadcast(samples: Samples, random: Generator) -> Samples:
    """An FM station's chain: a bright equaliser, heavy compression, and clipping."""
    bright = signal.lfilter([1, -random.uniform(0.5, 0.9)], [1], samples)
    decay = np.exp(-1 / (0.03 * RATE_HZ))
    level = np.sqrt(signal.lfilter([1 - decay], [1, -decay], bright**2) + 1e-4 * _power(bright))
    compressed = bright / np.maximum(level, 1e-10) ** 0.85
    ceiling = 1.2 * np.sqrt(_power(compressed))
    return np.clip(compressed, -ceiling, ceiling).astype(np.float32)


def random_gain(samples: Samples, random: Generator) -> Samples:
    """A peak anywhere from 1 to 25 dB under full scale."""
    return _at_peak(samples, 10 ** (random.uniform(-25, -1) / 20))


def _at_places(samples: Samples, places: np.ndarray) -> Samples:
    fine = resample(samples, RATE_HZ, 4 * RATE_HZ)  # so that straight lines interpolate well
    return np.interp(4 * places, np.arange(len(fine)), fine).astype(np.float32)


def _convolved(samples: np.ndarray, response: Samples) -> Samples:
    return signal.fftconvolve(samples, response)[: len(samples)]


def _at_peak(samples: Samples, peak: float) -> Samples:
    return samples * np.float32(peak / max(float(np.abs(samples).max()), 1e-10))


def _audible_start(samples: Samples, length: int, level: float, random: Generator) -> int:
    starts = random.integers(max(1, len(samples) - length + 1), size=_EXCERPT_DRAWS)
    floor = level * 10 ** (_QUIETEST_EXCERPT_DB / 10)
    audible = (start for start in starts if _power(samples[start : start + length]) >= floor)
    return int(next(audible, starts[0]))


def _signed(least: float, most: float, random: Generator) -> float:
    return float(random.uniform(least, most) * random.choice([-1, 1]))


def _power(samples: np.ndarray) -> float:
    return float(np.mean(np.square(samples), dtype=np.float64))
