"""Samples that are read more than once, and are too many to keep in memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

_IN_MEMORY_BYTES = 32 << 20
_SAMPLE_BYTES = 4


class Spool:
    """An array of float32 that grows at its end, and is read in slices with a step of 1."""

    def __init__(self, file: IO[bytes], first: int = 0, length: int = 0) -> None:
        self._file, self._first, self._length = file, first, length

    def after(self, count: int) -> "Spool":
        """Return a view of what it holds now, without its first samples."""
        return Spool(self._file, self._first + count, max(0, self._length - count))

    def append(self, samples: NDArray[np.float32]) -> None:
        self._file.seek(self._length * _SAMPLE_BYTES)
        self._file.write(samples.tobytes())
        self._length += len(samples)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice) -> NDArray[np.float32]:
        start, stop, _ = span.indices(self._length)
        self._file.seek((self._first + start) * _SAMPLE_BYTES)
        return np.frombuffer(self._file.read(max(0, stop - start) * _SAMPLE_BYTES), np.float32)


@contextmanager
def open_spool(folder: Path | None = None) -> Iterator[Spool]:
    """Yield a spool that spills into a nameless file, in `folder` or else among temporary files."""
    with tempfile.SpooledTemporaryFile(
        _IN_MEMORY_BYTES, dir=str(folder) if folder else None
    ) as file:
        yield Spool(file)
