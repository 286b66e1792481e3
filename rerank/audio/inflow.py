"""Bytes that come in pieces and only once, as a file that can be looked into before it is read."""

import re
from collections.abc import Iterable
from typing import BinaryIO, Self

_FILE_CHUNK_BYTES = 1 << 16


class Inflow:
    """A reader of consecutive, non-empty chunks. It has no `seek`, so no decoder tries to."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._waiting = bytearray()

    @classmethod
    def of(cls, file: BinaryIO) -> Self:
        """The rest of a file."""
        return cls(iter(lambda: file.read(_FILE_CHUNK_BYTES), b""))

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, which stay to be read. Fewer only at the end."""
        while len(self._waiting) < size and (chunk := next(self._chunks, b"")):
            self._waiting += chunk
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

    def read_until(self, mark: re.Pattern[bytes], limit: int) -> bytes:
        """One byte, and all that follows before `mark`; about `limit` bytes if it does not come."""
        while not (found := mark.search(self._waiting, 1)):
            size = len(self._waiting)
            if size >= limit or len(self.peek(size + 1)) == size:
                return self.read(size)
        return self.read(found.start())

    def skip_to(self, mark: bytes) -> bool:
        """Pass over everything before `mark`, and say whether it was found."""
        while len(self.peek(len(mark))) == len(mark):
            place = self._waiting.find(mark)
            del self._waiting[: place if place >= 0 else 1 - len(mark) or None]
            if place >= 0:
                return True
        return False
