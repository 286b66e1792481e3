"""Fit the network that says whether a frame of a recording lacks a main layer of its reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.audio import read_audio, resample
from rerank.config import Config
from rerank.corpus import acoustics as sounds
from rerank.corpus.track import Track
from rerank.eval.fitting import airings, network
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing, read
from rerank.follow.spans import Span
from rerank.follow.time_map import Anchor, TimeMap
from rerank.profiles import bands
from rerank.profiles.spectra import FRAME_S, RATE_HZ, Floats
from rerank.runtime.executor import Executor

_AIRINGS = 20  # of each track


def fit(tracks: Sequence[Track], acoustics: sounds.Acoustics, executor: Executor) -> dict[str, Any]:
    tasks = [(track, tracks[n - 1], acoustics, n) for n, track in enumerate(tracks)]
    parts = [part for some in executor.map(_examples, tasks, "airing") for part in some]
    signs, labels = map(np.concatenate, zip(*parts, strict=True))
    settings = {"hidden_layer_sizes": (24,), "alpha": 0.1, "batch_size": 1024, "tol": 3e-4}
    return network.fit(signs, labels, n_iter_no_change=3, **settings)


def _examples(
    task: tuple[Track, Track, sounds.Acoustics, int],
) -> list[tuple[Floats, NDArray[np.bool_]]]:
    """Return the signs and the truth of each frame, for the airings that the waveform verifies."""
    acoustics, seed = task[2:]
    music, other = (read_audio(each.path, sounds.RATE_HZ) for each in task[:2])
    random, span, examples = np.random.default_rng(seed), Span(0, airings.LENGTH_S), []
    for _ in range(_AIRINGS if min(len(music), len(other)) > span.end_s * sounds.RATE_HZ else 0):
        aired = airings.aired(music, other, acoustics, random)
        reference, recording = (resample(each, sounds.RATE_HZ, RATE_HZ) for each in aired[:2])
        profile = bands.reference_profile([reference])
        pairing = Pairing(recording.__getitem__, span, profile, Config())
        reading = read(pairing, Path(span, TimeMap((Anchor(0, 0),))), span, span)
        if reading and reading.signs is not None:
            times_s, missing = np.array(reading.frames) * FRAME_S, aired.missing
            examples.append(
                (reading.signs, (times_s >= missing.start_s) & (times_s < missing.end_s))
            )
    return examples
