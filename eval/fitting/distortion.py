"""Degradations drawn from a wide range, so that a model is not fitted to named conditions alone."""

from numpy.random import Generator

from rerank.audio import Samples
from rerank.corpus import degrade
from rerank.corpus.acoustics import Acoustics, pink_noise


def distorted(samples: Samples, acoustics: Acoustics, random: Generator) -> Samples:
    """A crowd; or perhaps a room, some interference, and a codec. Every sample keeps its time."""
    if random.random() < 0.15:
        return degrade.in_a_crowd(acoustics, -12, 12)(samples, random)
    if random.random() < 0.4:
        samples = degrade.room(acoustics)(samples, random)
    interference, lowest_db, highest_db = [
        *[(pink_noise, -8, 12)] * 5,
        (pink_noise, 12, 50),
        (acoustics.talk, -15, 0),
        (acoustics.ambience, -3, 8),
    ][random.integers(8)]
    samples = degrade.under(interference, random.uniform(lowest_db, highest_db))(samples, random)
    return degrade.gsm(samples, random) if random.random() < 0.08 else samples
