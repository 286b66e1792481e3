"""How every numba kernel of the project is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and keep the result on disk where that is possible."""
    compiled = numba.njit(nogil=True)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # neither the install folder nor the user's cache can be written
        return cast(_Function, compiled)
    cache = compiled._cache
    load, save = cache.load_overload, cache.save_overload

    def load_unless_damaged(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # unpickling damaged bytes can raise anything
            _ignoring_a_full_disk(cache.flush)
            return None

    cache.load_overload = load_unless_damaged
    cache.save_overload = lambda *arguments: _ignoring_a_full_disk(save, *arguments)
    return cast(_Function, compiled)


def _ignoring_a_full_disk(write: Callable[..., None], *arguments: Any) -> None:
    try:
        write(*arguments)
    except OSError:
        return
