"""Record music as phones would, and measure how well `rerank.sync` lines the files up.

    python tests/support/takes.py MUSIC [--noise DIR] [--rooms DIR] [--files N]

Each file has two takes of a reference of four minutes, a room, noise at 0 to 10 dB, and a clock
that is out by up to 500 parts in a million. A take's error is the greatest at its two ends, counted
from the room's strongest arrival.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

import rerank
from rerank.audio import duration_s, read_audio
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics
from rerank.corpus.collection import half_of, load_corpus

LENGTH_S = 240


def trial(track, acoustics, random):
    """The error of the drift in parts in a million, and of each take in seconds; None if lost."""
    response = acoustics.impulse_response(random)
    heard = fftconvolve(track, response)[np.abs(response).argmax() :].astype(np.float32)
    starts_s, lengths_s = random.uniform([0, 130], [30, 160]), random.uniform(30, 80, 2)
    firsts, sizes = (np.rint(each * RATE_HZ).astype(int) for each in (starts_s, lengths_s))
    rate = 1 + random.uniform(-5e-4, 5e-4)
    takes = np.concatenate([heard[at : at + size] for at, size in zip(firsts, sizes, strict=True)])
    noisy = degrade.under(acoustics.ambience, random.uniform(0, 10))
    file = noisy(degrade.resampled(takes, rate), random)
    [found] = rerank.sync((track, RATE_HZ), [(file, RATE_HZ)])
    if len(found.segments) != 2 or not found.verified:
        return None
    offsets_s = (firsts - [0, sizes[0]]) / RATE_HZ
    errors_s = [
        max(
            abs(each.reference_start - offset_s - each.query_start * rate),
            abs(each.reference_end - offset_s - each.query_end * rate),
        )
        for each, offset_s in zip(found.segments, offsets_s, strict=True)
    ]
    return abs(found.drift_ppm - (rate - 1) * 1e6), *errors_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("music", type=Path)
    parser.add_argument("--noise", type=Path)
    parser.add_argument("--rooms", type=Path)
    parser.add_argument("--half", default="held-out")
    parser.add_argument("--files", type=int, default=24)
    args = parser.parse_args()
    tracks = half_of(load_corpus(args.music), args.half)
    paths = [each.path for each in tracks if duration_s(each.path) >= LENGTH_S][: args.files]
    acoustics, random = Acoustics(args.noise, args.rooms), np.random.default_rng(0)
    outcomes = []
    for path in paths:
        outcomes.append(trial(read_audio(path, RATE_HZ)[: LENGTH_S * RATE_HZ], acoustics, random))
        print(path.name, outcomes[-1] and np.round(outcomes[-1], 4), flush=True)
    placed = np.array([each for each in outcomes if each])
    print(f"{len(placed)} of {len(paths)} files have both takes, verified")
    print(f"{(placed[:, 1:] <= 0.001).sum()} of their {2 * len(placed)} takes are within 1 ms")
    print(
        f"the drift is out by {np.median(placed[:, 0]):.1f} ppm, at most {placed[:, 0].max():.1f}"
    )


if __name__ == "__main__":
    main()
