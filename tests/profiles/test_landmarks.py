import numpy as np

from rerank.profiles import landmarks, peaks
from rerank.profiles.spectra import RATE_HZ


def test_a_held_note_says_less_of_a_peak_than_its_onset_does():
    times_s = np.arange(6 * RATE_HZ) / RATE_HZ
    note = np.sin(2 * np.pi * 40 * RATE_HZ / peaks.WINDOW * times_s) * (times_s >= 2)
    noise = np.random.default_rng(0).normal(0, 0.1, len(note))
    ratios = landmarks.log_ratios((note + noise).astype(np.float32))[:, 40]
    onset = round(2 * RATE_HZ / peaks.HOP)
    assert ratios[onset - 2 : onset + 3].max() > ratios[onset + 40 : onset + 120].max() + 1.5
