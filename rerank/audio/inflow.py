"""Bytes that come in pieces and only once, as a file that can be looked into before it is read."""

import time
from collections.abc import Iterable
from typing import BinaryIO, Self

CHUNK_BYTES = 1 << 16


class Inflow:
    """A reader of consecutive, non-empty chunks. It has no `seek`, so no decoder tries to."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._waiting = bytearray()
        self.arrived_s = time.monotonic()
        """When the last chunk came. A decoder may hold its sound back until long after that."""

    @classmethod
    def of(cls, file: BinaryIO) -> Self:
        """The rest of a file."""
        return cls(iter(lambda: file.read(CHUNK_BYTES), b""))

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, which stay to be read. Fewer only at the end."""
        while len(self._waiting) < size and (chunk := next(self._chunks, b"")):
            self._waiting += chunk
            self.arrived_s = time.monotonic()
        return bytes(self._waiting[:size])

    def read(self, size: int) -> bytes:
        """Up to `size` bytes. It waits only when none has arrived, and gives none at the end."""
        self.peek(1)
        taken = bytes(self._waiting[:size])
        del self._waiting[:size]
        return taken

    def take(self, size: int) -> bytes:
        """The next `size` bytes. Fewer only at the end."""
        self.peek(size)
        return self.read(size) if size else b""

    def skip_to(self, mark: bytes) -> bool:
        """Pass over everything before `mark`, and say whether it was found."""
        while len(self.peek(len(mark))) == len(mark):
            place = self._waiting.find(mark)
            del self._waiting[: place if place >= 0 else 1 - len(mark) or None]
            if place >= 0:
                return True
        return False
