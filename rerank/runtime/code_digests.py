"""Digests of the project's own code, so that nothing that older code made is taken for current."""

import functools
import hashlib
import importlib
import sys
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_LOADED = datetime.now(UTC)
_LITERALS = (bool, int, float, complex, str, bytes, np.generic, np.dtype)


def digest_of_module(namespace: Mapping[str, Any]) -> str:
    """Return a digest of all that a compiler can take from a module's global names.

    That is the module's source, the values of its constants, wherever they were defined, and the
    same of every module of its package that it imports from, directly or through others.
    """
    package = namespace["__name__"].partition(".")[0]
    digest, imported = _contents(namespace)
    digests, pending = {namespace["__name__"]: digest}, set(imported)
    while pending:
        name = pending.pop()
        if name.partition(".")[0] == package and name not in digests and name in sys.modules:
            digests[name], imported = _contents_of_module(name)
            pending |= imported
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:16]


@functools.cache
def digest_of_packages(*packages: str) -> str:
    """Return a digest of the source and the fitted models of these packages, at any depth."""
    digest = hashlib.sha256()
    for package in packages:
        for folder in importlib.import_module(package).__path__:
            for file in sorted(Path(folder).rglob("*")):
                if file.suffix in (".py", ".json"):
                    digest.update(file.relative_to(folder).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _contents_of_module(name: str) -> tuple[bytes, set[str]]:
    return _contents(vars(sys.modules[name]))


def _contents(namespace: Mapping[str, Any]) -> tuple[bytes, set[str]]:
    """Return a digest of one module's source and constants, and the modules that it draws on."""
    digest, imported = hashlib.sha256(_source(namespace.get("__file__"))), set()
    for key, value in namespace.items():
        if key.startswith("__"):
            continue
        if (constant := _constant(value)) is not None:
            digest.update(key.encode() + constant)
        elif not isinstance(value, ModuleType):
            imported.add(str(getattr(value, "__module__", "")))
        elif value.__name__.rpartition(".")[0] != namespace["__name__"]:
            imported.add(value.__name__)  # a package has whichever children happen to be loaded
    return digest.digest(), imported


def _constant(value: object) -> bytes | None:
    """Return the bytes of a value that numba would compile in, and None for any other."""
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape}".encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"(%s)" % b",".join(_constant(item) or b"" for item in value)
    return ascii(value).encode() if isinstance(value, _LITERALS) else None


def _source(file: str | None) -> bytes:
    """Return a file's content, marked if an upgrade may have replaced it since it was imported."""
    try:
        path = Path(file or "")
        content = path.read_bytes()
        return content + b"replaced" if path.stat().st_ctime > _LOADED.timestamp() else content
    except OSError:  # code that was typed in, or that lies in an archive
        return b""
