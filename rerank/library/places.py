"""The names under which the cache files a database."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path


def place_key(location: Path) -> str:
    """Of a database's file or folder, whatever link leads to it."""
    return _key(os.fsencode(os.path.realpath(location)))


def tracks_key(signatures: Mapping[str, int]) -> str:
    """Of all of a database's tracks, wherever it lies."""
    return digest(sorted(signatures.items()))


def order_key(signatures: Mapping[str, int]) -> str:
    """Of the same in their order, which is ten times as quick."""
    content = "\0".join(signatures) + str([*signatures.values()])
    return _key(content.encode(errors="surrogatepass"))


def digest(value: object) -> str:
    """Of any value that its `repr` spells out in full."""
    return _key(ascii(value).encode())


def _key(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
