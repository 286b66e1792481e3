"""numba's cache, made quick to load and safe against damage, races and a full disk.

This is the only user of numba's private API. Whatever it needs of that is checked when it is
imported and when a cache is attached, so that `jit` can fall back on the public cache.
"""

import functools
import inspect
import os
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core import caching
from numba.core.codegen import CPUCodeLibrary
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_checked: set[tuple[object, int]] = set()


def attach(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Raises if numba has changed, or if the function has no file."""
    cache = _CheckedCache(function)
    calls: list[tuple[Any, int]] = [
        (dispatcher._cache.load_overload, 2),
        (dispatcher._cache.save_overload, 2),
        (rtsys.initialize, 1),
        (CPUCodeLibrary._get_module_for_linking, 1),
        (cache.flush, 0),
        (cache._index_key, 2),
        (cache._cache_file.load, 1),
        (cache._cache_file.save, 2),
        (cache._impl.check_cachable, 1),
        (cache._impl.reduce, 1),
        (cache._impl.rebuild, 2),
        (cache._impl.locator.ensure_cache_path, 0),
    ]
    for method, arguments in calls:
        if (shape := (getattr(method, "__func__", method), arguments)) not in _checked:
            inspect.signature(method).bind(*[None] * arguments)
            _checked.add(shape)
    dispatcher._cache = cache


class _Unwritable:
    """The locator of last resort. numba's own pass over each folder that they cannot write."""

    @staticmethod
    def from_function(function: Callable[..., Any], file: str) -> Any:
        return caching.InTreeCacheLocator(function, file) if Path(file).is_file() else None


class _Files(caching.CompileResultCacheImpl):
    _locator_classes: list[Any] = [*caching.CacheImpl._locator_classes, _Unwritable]  # noqa: RUF012


class _CheckedCache(caching.FunctionCache):
    """numba runs whatever machine code a file holds, so each entry gets a checksum.

    It also gets its own key, since two processes can give one file name to different signatures.
    """

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first load its whole compiler and SciPy's BLAS. This code needs neither.
            rtsys.initialize(context)
            key = self._index_key(signature, context.codegen())
            for entry in filter(None, (file.load(key) for file in self._index_files())):
                stored_key, checksum, content = entry
                if stored_key == key and zlib.crc32(content) == checksum:
                    reduced, bitcode = pickle.loads(content)
                    compiled = self._impl.rebuild(context, reduced)
                    if bitcode:
                        parsed = functools.partial(binding.parse_bitcode, bitcode)
                        compiled.library._get_module_for_linking = functools.cache(parsed)
                    return compiled
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
        return None

    def _index_files(self) -> Iterator[Any]:
        """Yield the kernel's index in the folder that is written, then in the read-only ones.

        A container's image is warmed as it is built, by another user than the one that runs it.
        """
        yield self._cache_file
        kinds: list[Any] = [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        if os.environ.get("NUMBA_CACHE_DIR"):
            kinds.insert(0, caching.UserProvidedCacheLocator)
        for kind in kinds:
            other = kind(self._py_func, inspect.getfile(self._py_func))
            folder, stamp = other.get_cache_path(), other.get_source_stamp()
            if not os.access(folder, os.W_OK):
                yield caching.IndexDataCacheFile(folder, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            if self._impl.check_cachable(compiled):
                key = self._index_key(signature, compiled.codegen)
                content = dumps(_trimmed(self._impl.reduce(compiled)))
                self._impl.locator.ensure_cache_path()
                self._cache_file.save(key, (key, zlib.crc32(content), content))
                self._remove_superseded()

    def _remove_superseded(self) -> None:
        """Delete what this Python compiled from other versions of the kernel.

        A file's name is `module.kernel.digest-line.python`, and then numba's own suffixes.
        """
        current = self._impl.filename_base
        kernel, _, python = current.rsplit(".", 2)
        for file in Path(self.cache_path).glob(f"{kernel}[.-]*.{python}.*nb[ic]"):
            if not file.name.startswith(f"{current}."):
                file.unlink(missing_ok=True)


def _trimmed(reduced: Any) -> tuple[Any, bytes | None]:
    """What running a kernel needs, and apart from that the bitcode that a new caller links with.

    numba would parse all of that on loading, only to learn that its entry point is there. And it
    would import each environment's module, though those of NumPy's functions are mostly empty.
    """
    try:
        (name, kind, (machine_code, bitcode)), function, *rest, environments = reduced
        entry = f'define void @"{function.llvm_cpython_wrapper_name}"() {{ ret void }}'
        library = name, kind, (machine_code, binding.parse_assembly(entry).as_bitcode())
        needed = [
            each
            for each in environments
            if each.consts or not each.globals["__name__"].startswith("numba.np.")
        ]
    except Exception:  # another layout, which only loads slower
        return reduced, None
    return (library, function, *rest, tuple(needed)), bitcode
