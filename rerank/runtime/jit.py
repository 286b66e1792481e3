"""How every numba kernel of the project is compiled, and kept on disk."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import llvmlite
import numpy as np

from rerank.runtime.code_digests import digest_of_module

__all__ = ["intrinsic", "kernel", "numba", "overload"]

_Function = TypeVar("_Function", bound=Callable[..., Any])

_kernels: set[object] = set()
_log = logging.getLogger(__name__)


@contextmanager
def _hidden(module: str) -> Iterator[None]:
    """Make a module that is not loaded yet look as if it were not installed."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault(module, None)
    try:
        yield
    finally:
        if modules[module] is None:
            del modules[module]


with _hidden("scipy"):  # numba would import it only to read its version
    import numba
    from numba.core import event
    from numba.extending import intrinsic, overload

    with suppress(Exception):  # then `kernel` finds no such name
        from rerank.runtime import code_cache


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and keep the result on disk where that is possible.

    numba files machine code under the function's name, and notices changes to its own file only.
    So while the cache is attached, the name ends in a digest of all else that is compiled in.
    """
    compiled: Any = numba.njit(nogil=True)(function)
    name = function.__qualname__
    function.__qualname__ = f"{name}.{_digest_for(function)}"
    try:
        code_cache.attach(compiled, function)
    except Exception:  # numba's private API has changed, in whatever way
        with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
            compiled.enable_caching()
    function.__qualname__ = name
    _kernels.add(function)
    return cast(_Function, compiled)


def _digest_for(function: Any) -> str:
    """Return the digest of a kernel's module, as it stood at its first kernel."""
    namespace = function.__globals__
    if "__kernel_digest__" not in namespace:
        libraries = f"{llvmlite.__version__}-{np.__version__}".replace(".", "_")
        namespace["__kernel_digest__"] = f"{digest_of_module(namespace)}-{libraries}"
    return namespace["__kernel_digest__"]


class _Notice(event.Listener):
    def on_start(self, happening: Any) -> None:
        if getattr(happening.data.get("dispatcher"), "py_func", None) in _kernels:
            # Not `info`: importing audfprint2 makes the root logger print that level.
            _log.debug("compiling for this machine, which may take 20 s; later runs start faster")

    def on_end(self, happening: Any) -> None:
        """Nothing is said."""


event.register("numba:compile", _Notice())
