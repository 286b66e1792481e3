"""Draw the picture of docs/method.md: `python tests/support/figure.py docs/alignment.png`."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from aligning import aligner_of, profile_of
from music import cut, noisy, piece

from rerank.scoring.similarity import BLOCK_S, HALF_HOP_S

PASSAGES = ((4, 4), (13, 3), (1, 2), (21, 4))  # the start and the length of each, in seconds


def draw(path):
    track = piece(3, 28)
    query = noisy(np.concatenate([cut(track, *each) for each in PASSAGES]), 5)
    aligner = aligner_of(query, [profile_of(piece(seed)) for seed in range(10, 26)])
    profile = profile_of(track)
    matrix = aligner.matrix(profile, 1.0)
    [(_, values)], (mean, sd) = matrix.strips(), matrix.chance
    figure, axes = plt.subplots(figsize=(9, 4.4), layout="constrained")
    extent = (-1.5 * HALF_HOP_S, (matrix.width - 1.5) * HALF_HOP_S, len(values) * BLOCK_S, 0)
    z_scores = (values - mean[:, None]) / sd[:, None]
    image = axes.imshow(
        z_scores, "Greys", aspect="auto", interpolation="nearest", extent=extent, vmin=0, vmax=7
    )
    for number, run in enumerate(aligner.align(profile).runs, 1):
        times = (run.positions - 1) * HALF_HOP_S, (run.rows + 0.5) * BLOCK_S
        axes.plot(*times, "o", markersize=11, color="C3", fillstyle="none", markeredgewidth=0.8)
        middle = times[0].mean() + 1.2, times[1].mean()
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        axes.text(*middle, f"run {number}: {run.score:.0f}", color="C3", bbox=box)
    axes.set(xlabel="position $x$ in the reference (s)", ylabel="block $b$ of the query (s)")
    figure.colorbar(image, label="$z(b, x)$", pad=0.02)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    draw(sys.argv[1])
