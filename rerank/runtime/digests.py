"""The names under which the cache files things: 32 hexadecimal digits of a SHA-256."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path


def place_key(location: Path) -> str:
    """Return the name of a database's file or folder, whatever link leads to it."""
    return key_of(os.fsencode(os.path.realpath(location)))


def tracks_key(signatures: Mapping[str, int]) -> str:
    """Return the name of a database's set of tracks, wherever it lies."""
    return digest(sorted(signatures.items()))


def order_key(signatures: Mapping[str, int]) -> str:
    """Return the name of those tracks in their order, in a tenth of the time of `tracks_key`."""
    content = "\0".join(signatures) + str([*signatures.values()])
    return key_of(content.encode(errors="surrogatepass"))


def digest(value: object) -> str:
    """Return the name of any value that its `repr` spells out in full."""
    return key_of(ascii(value).encode())


def key_of(content: bytes) -> str:
    """Return the name of these very bytes."""
    return hashlib.sha256(content).hexdigest()[:32]
