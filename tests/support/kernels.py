"""Time each hand-made piece of the numba kernels beside what a library offers in its place.

python tests/support/kernels.py TRACK
"""

import os
import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numba
import numpy as np
import scipy.fft
import soundfile

from rerank.audio import read_audio
from rerank.profiles import bands
from rerank.profiles.profile import MAX_WEIGHT, WEIGHT_BITS
from rerank.profiles.spectra import BANDS, RATE_HZ
from rerank.scoring import phase_kernels, similarity
from rerank.scoring.phase_kernels import BINS, DRIFTS_AT_ONCE, TAPS

COMMAND = "import runpy; runpy.run_module('rerank', run_name='__main__')"
WITHOUT_OUR_CACHE = "import sys; sys.modules['rerank.runtime.code_cache'] = None; "


def ratio(theirs, ours, repeats):
    """Return the median ratio of two functions' times, after a first call of each."""
    theirs(), ours()
    times = (timeit.timeit(f, number=1) for _ in range(repeats) for f in (theirs, ours))
    return statistics.median(first / second for first, second in zip(times, times, strict=True))


def cache(samples):
    with tempfile.TemporaryDirectory() as folder:
        music, query = Path(folder, "music"), Path(folder, "query.wav")
        music.mkdir()
        soundfile.write(music / "track.wav", samples, RATE_HZ)
        soundfile.write(query, samples[20 * RATE_HZ : 30 * RATE_HZ], RATE_HZ)
        flags = [query, "--db", music, "--cache-dir", Path(folder, "cache")]

        def ask(program, **variables):
            command = [sys.executable, "-c", program, *flags]
            subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)

        def with_numbas():
            ask(WITHOUT_OUR_CACHE + COMMAND, NUMBA_CACHE_DIR=folder)

        return ratio(with_numbas, lambda: ask(COMMAND), 7)


@numba.njit
def products_by_loops(tiles, peaks, starts, out):
    """The sums of `similarity` on the same tiles, for numba to vectorise by itself."""
    frames, lanes = len(starts) - 1, tiles.shape[2]
    by_frame = np.empty((frames + 3, lanes), np.int16)
    for tile in range(len(tiles)):
        by_frame[:] = 0
        for frame in range(frames):
            total = by_frame[frame]
            for at in range(starts[frame], starts[frame + 1]):
                row, weight = tiles[tile, peaks[at] >> WEIGHT_BITS], peaks[at] & MAX_WEIGHT
                for lane in range(lanes):
                    total[lane] += row[lane] * np.int16(weight)
        for block in range(8 * tile, min(8 * tile + 8, len(out))):
            for frame in range(frames):
                for half in range(2):
                    whole, lane = 0, block % 8 * 2 + half
                    for n in range(4):
                        whole += by_frame[frame + n, lane + 16 * n]
                    out[block, 2 * frame + half] = whole
    return out


def vectors(samples):
    profile = bands.reference_profile([samples])
    blocks = similarity.into_blocks(np.random.default_rng(0).normal(size=(216, BANDS)), 27)
    expected = similarity.similarity(blocks, profile)

    def by_loops():
        return products_by_loops(
            blocks.tiles, profile.peaks, profile.starts, np.empty_like(expected)
        )

    np.testing.assert_array_equal(by_loops(), expected)
    return ratio(by_loops, lambda: similarity.similarity(blocks, profile), 200)


def fft():
    lags, tap_powers = 32, phase_kernels._tap_powers
    parts = np.random.default_rng(0).normal(size=(lags, BINS, 2, DRIFTS_AT_ONCE)).astype(np.float32)
    spectra = (parts[:, :, 0] + 1j * parts[:, :, 1]).transpose(0, 2, 1).copy()

    @numba.njit
    def by_kernel(parts):
        powers = np.empty((lags, TAPS, DRIFTS_AT_ONCE), np.float32)
        work = np.empty(parts[0].size, np.float32)
        for lag in range(lags):
            tap_powers(parts[lag].ravel(), work, powers[lag])
        return powers

    def by_scipy():
        taps = scipy.fft.ifft(spectra, TAPS, norm="forward")
        return taps.real**2 + taps.imag**2

    np.testing.assert_allclose(by_kernel(parts).transpose(0, 2, 1), by_scipy(), atol=0.05)
    return ratio(by_scipy, lambda: by_kernel(parts), 200)


if __name__ == "__main__":
    track = read_audio(sys.argv[1], RATE_HZ)
    print(f"a process for one query, with numba's own cache: {cache(track):.2f} times as long")
    print(f"a similarity matrix, with plain loops: {vectors(track):.2f} times as long")
    print(f"the impulse responses, with SciPy's FFT: {fft():.2f} times as long")
