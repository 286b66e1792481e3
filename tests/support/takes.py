"""Record music and talk as phones would, and measure how well `rerank.sync` lines the files up.

    python tests/support/takes.py MUSIC [--noise DIR] [--rooms DIR] [--speech DIR] [--files N]

Each file has a room, noise at 0 to 10 dB, and a clock that is out by up to 500 parts in a million.
Times count from the room's strongest arrival, and a take is judged but for 0.3 s at either end.
"""

import argparse
import itertools
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

import rerank
from rerank.audio import duration_s, read_audio
from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics
from rerank.corpus.collection import half_of, load_corpus

LENGTH_S, LEAD_S, MARGIN_S = 240, 40, 0.3
FOREIGN = None  # the start of a piece that the event lacks


def two_takes(random):
    return list(zip(random.uniform([40, 150], [60, 170]), random.uniform(30, 70, 2), strict=True))


def advert(random):
    start_s, length_s = random.uniform([50, 25], [90, 40])
    return [(start_s, length_s), (FOREIGN, 15), (start_s + length_s, 30)]


def lost_buffers(random):
    lengths_s, losses_s = random.uniform(12, 25, 4), np.exp(random.uniform(*np.log([0.02, 0.2]), 4))
    ends_s = random.uniform(50, 90) + np.cumsum(lengths_s + losses_s)
    return list(zip(ends_s - lengths_s, lengths_s, strict=True))


def started_first(random):
    return [(0, LEAD_S + random.uniform(20, 40))]


KINDS = two_takes, advert, lost_buffers, started_first


def trial(event, other, pieces, acoustics, random):
    """Count what is right of a file that holds these (start, length) pieces of an event.

    The reference starts `LEAD_S` into the event.
    """
    response = acoustics.impulse_response(random)
    heard = fftconvolve(event, response)[np.abs(response).argmax() :].astype(np.float32)
    other = other * heard.std() / other.std()
    firsts = [np.nan if at is FOREIGN else round(at * RATE_HZ) for at, _ in pieces]
    sizes = [round(length_s * RATE_HZ) for _, length_s in pieces]
    parts = [
        other[:size] if np.isnan(at) else heard[at : at + size]
        for at, size in zip(firsts, sizes, strict=True)
    ]
    rate = 1 + random.uniform(-5e-4, 5e-4)
    noisy = degrade.under(acoustics.ambience, random.uniform(0, 10))
    file = noisy(degrade.resampled(np.concatenate(parts), rate), random)
    [found] = rerank.sync((event[LEAD_S * RATE_HZ :], RATE_HZ), [(file, RATE_HZ)])
    edges_s = np.cumsum([0, *sizes]) / RATE_HZ
    offsets_s = np.array(firsts) / RATE_HZ - LEAD_S - edges_s[:-1]
    counts, good_s = Counter(), np.zeros(len(pieces))
    for each in found.segments:
        times_s = np.arange(each.query_start + MARGIN_S, each.query_end - MARGIN_S, 0.1)
        own = (np.searchsorted(edges_s, times_s * rate) - 1).clip(0, len(pieces) - 1)
        ends = [each.query_start, each.query_end], [each.reference_start, each.reference_end]
        errors_s = np.abs(np.interp(times_s, *ends) - times_s * rate - offsets_s[own])
        counts["verified and 5 ms out"] += each.verified and not (errors_s <= 0.005).all()
        counts["not verified"] += not each.verified
        np.add.at(good_s, own, 0.1 * (errors_s <= 0.001))
    for (at, length_s), own_s in zip(pieces, good_s, strict=True):
        if at is not FOREIGN:
            counts["takes"] += 1
            counts["within 1 ms"] += own_s >= 0.9 * (length_s - max(0, LEAD_S - at))
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("music", type=Path)
    for folder in ("--noise", "--rooms", "--speech"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--half", default="held-out")
    parser.add_argument("--files", type=int, default=24, help="of each kind; a sixth are talk")
    args = parser.parse_args()
    tracks = half_of(load_corpus(args.music), args.half)
    paths = itertools.cycle(each.path for each in tracks if duration_s(each.path) >= LENGTH_S)
    acoustics, totals = Acoustics(args.noise, args.rooms, args.speech), defaultdict(Counter)
    other = read_audio(next(paths), RATE_HZ)[60 * RATE_HZ :]
    for number in range(args.files):
        random, path = np.random.default_rng(number), next(paths)
        event = read_audio(path, RATE_HZ)[: LENGTH_S * RATE_HZ]
        if number % 6 == 5:  # each part at its own speed, so that no utterance comes twice
            speeds = random.permutation(np.linspace(0.8, 1.25, 26))
            talk = (degrade.resampled(acoustics.talk(10 * RATE_HZ, random), it) for it in speeds)
            event = np.concatenate(list(talk))[: LENGTH_S * RATE_HZ]
        for kind in KINDS:
            counts = trial(event, other, kind(random), acoustics, random)
            totals[kind.__name__].update(counts)
            if counts["within 1 ms"] < counts["takes"] or counts["verified and 5 ms out"]:
                print(number, path.name, kind.__name__, dict(counts), flush=True)
        other = event[60 * RATE_HZ :]
    for kind, counts in totals.items():
        print(kind, dict(counts))


if __name__ == "__main__":
    main()
