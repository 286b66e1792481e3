"""Regroup a stream of samples, so that memory does not grow with its length."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray


def blocks(
    pieces: Iterable[NDArray[np.float32]], size: int, overlap: int = 0
) -> Iterator[NDArray[np.float32]]:
    """Yield blocks of `size + overlap` that start `size` apart. The last is never a mere sliver."""
    held: list[NDArray[np.float32]] = []
    length = 0
    for piece in pieces:
        held.append(piece)
        length += len(piece)
        while length > size + max(size // 2, overlap):
            samples = np.concatenate(held)
            yield samples[: size + overlap]
            held, length = [samples[size:]], length - size
    if length:
        yield np.concatenate(held)
