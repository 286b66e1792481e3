"""How every numba kernel of the project is compiled, and kept on disk."""

import logging
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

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
    from numba.core import serialize
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and keep the result on disk where that is possible."""
    compiled: Any = numba.njit(nogil=True)(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache can be written
        compiled._cache = _CheckedCache(function)
    return cast(_Function, compiled)


class _CheckedCache(FunctionCache):
    """numba's cache, made quick to load and safe against damage, races and a full disk.

    numba runs whatever machine code a file holds, so each entry gets a checksum. It also gets its
    own key, since two processes can give one file name to different signatures.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first load its whole compiler, and SciPy's BLAS. Compiled code needs neither.
        rtsys.initialize(context)
        key = self._index_key(signature, context.codegen())
        try:
            if entry := self._cache_file.load(key):
                stored_key, checksum, content = entry
                if stored_key == key and zlib.crc32(content) == checksum:
                    return self._impl.rebuild(context, pickle.loads(content))
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
        # Not `info`: importing audfprint2 makes the root logger print that level.
        _log.debug("compiling for this machine; later runs start faster")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            key = self._index_key(signature, compiled.codegen)
            *code, environments = self._impl.reduce(compiled)
            content = serialize.dumps((*code, tuple(filter(_is_needed, environments))))
            with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
                self._impl.locator.ensure_cache_path()
                self._cache_file.save(key, (key, zlib.crc32(content), content))


def _is_needed(environment: Any) -> bool:
    """Loading an environment imports its module. Those of NumPy's functions are mostly empty."""
    return bool(environment.consts) or not environment.globals["__name__"].startswith("numba.np.")
