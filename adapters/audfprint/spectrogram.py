"""Audfprint's log spectrogram, in blocks, so that memory does not grow with the audio's length."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rerank.profiles.peaks import WINDOW
from rerank.runtime.spool import Spool

_TAPER = np.hanning(WINDOW + 2)[1:-1]
_DYNAMIC_RANGE = 1e6
_KEPT_FRAMES = 32768  # 64 MiB, 12 minutes at 11,025 Hz; longer audio is transformed three times
_BLOCK_FRAMES = 1024  # of longer audio: larger blocks would not stay in the processor's cache
_FFT_FRAMES = 64  # few enough for the transform's temporaries to stay in the processor's cache


def log_spectrogram(
    samples: NDArray[np.float32] | Spool, hop: int
) -> Iterator[NDArray[np.float64]]:
    """Consecutive blocks (frames, 257) of log magnitude less its mean; none for silence."""
    frames = len(samples) // hop + 1
    size = frames if frames <= _KEPT_FRAMES else _BLOCK_FRAMES

    def magnitudes() -> Iterator[NDArray[np.float64]]:
        for first in range(0, frames, size):
            yield _magnitudes(_frames(samples, hop, first, min(size, frames - first)))

    kept = list(magnitudes()) if size == frames else []
    floor = max(block.max() for block in kept or magnitudes()) / _DYNAMIC_RANGE
    if not floor > 0:
        return

    def logs(block: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.log(np.maximum(block, floor, out=block), out=block)

    total = sum(logs(block).sum() for block in kept or magnitudes())
    mean = total / (frames * (WINDOW // 2 + 1))
    for block in kept or map(logs, magnitudes()):
        block -= mean
        yield block


def _frames(
    samples: NDArray[np.float32] | Spool, hop: int, first: int, count: int
) -> NDArray[np.float32]:
    """Return (count, WINDOW) centred frames from `first` on, mirrored at the audio's ends."""
    start = max(0, first * hop - WINDOW)
    padded = np.pad(samples[start : (first + count) * hop + WINDOW], WINDOW // 2, mode="reflect")
    return sliding_window_view(padded, WINDOW)[first * hop - start :: hop][:count]


def _magnitudes(frames: NDArray[np.float32]) -> NDArray[np.float64]:
    magnitudes = np.empty((len(frames), WINDOW // 2 + 1))
    for start in range(0, len(frames), _FFT_FRAMES):
        some = slice(start, start + _FFT_FRAMES)
        np.abs(np.fft.rfft(frames[some] * _TAPER), out=magnitudes[some])
    return magnitudes
