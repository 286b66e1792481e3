"""Fit the network that says whether a degraded query has a reference's peak at some point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.audio import read_audio, resample
from rerank.corpus.acoustics import RATE_HZ, Acoustics
from rerank.corpus.track import Track
from rerank.eval.fitting import network
from rerank.eval.fitting.distortion import distorted
from rerank.eval.testbed import Testbed
from rerank.profiles import landmarks, peaks, spectra
from rerank.runtime.executor import Executor

_EXCERPTS, _EXCERPT_S = 24, 15
_HIDDEN_UNITS = 32
_JITTER_TICKS = 0.8  # the alignment's own error


def fit(
    testbed: Testbed, tracks: Sequence[Track], acoustics: Acoustics, executor: Executor
) -> dict[str, NDArray[Any]]:
    tasks = [(testbed, track, acoustics, seed) for seed, track in enumerate(tracks)]
    parts = [part for some in executor.map(_examples, tasks, "degrading") for part in some]
    cues = np.concatenate([points for points, _ in parts])
    labels = np.concatenate([np.full(len(points), is_peak) for points, is_peak in parts])
    model = network.fit(cues, labels, hidden_layer_sizes=(_HIDDEN_UNITS,), batch_size=2048)
    # Without the prior odds, the output is a ratio of likelihoods.
    return model | {"output_bias": model["output_bias"] - np.log(labels.sum() / (~labels).sum())}


def _examples(task: tuple[Testbed, Track, Acoustics, int]) -> list[tuple[spectra.Floats, bool]]:
    """Cues at the track's peaks; and at its peaks of other moments, and at other tracks' peaks."""
    testbed, track, acoustics, seed = task
    random, table = np.random.default_rng(seed), testbed.fingerprinter().peaks()
    assert table is not None
    own, samples = table.names.index(str(track.path)), read_audio(track.path, RATE_HZ)
    ticks_per_sample, length = table.rate_hz / peaks.HOP / RATE_HZ, _EXCERPT_S * RATE_HZ
    if not length < len(samples) < table.wrap_frames / ticks_per_sample:
        return []
    examples = []
    for start in random.integers(len(samples) - length, size=_EXCERPTS):
        query = distorted(samples[start : start + length], acoustics, random)
        cues = landmarks.cues(resample(query, RATE_HZ, spectra.RATE_HZ))
        for draw, number in enumerate([own, own, own, *random.integers(len(table.names), size=2)]):
            some = slice(table.starts[number], table.starts[number + 1])
            ticks, bins = table.frames[some], table.bins[some]
            first = random.uniform(0, ticks.max(initial=0)) if draw else start * ticks_per_sample
            ticks = np.rint(ticks - first + _JITTER_TICKS * random.uniform(-1, 1, len(ticks)))
            inside = (ticks >= 0) & (ticks < cues.shape[1])
            examples.append((cues[:, ticks[inside].astype(int), bins[inside]].T, not draw))
    return examples
