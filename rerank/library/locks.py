"""Keep the update of a folder and the pruning of the cache apart.

A folder's new tracks belong to no listing until its update ends, and a pruning would delete them.
Each update holds its own folder's lock. A pruning holds all of those, and one more, which stops the
first update of a folder that has no lock yet.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rerank.errors import RerankError
from rerank.runtime.digests import place_key

_PRUNING = "pruning.lock"


@contextmanager
def updating(location: Path, cache_dir: Path) -> Iterator[None]:
    """Wait for any pruning, and for another process that is updating the same folder."""
    from filelock import FileLock

    lock = cache_dir / "folders" / f"{place_key(location)}.lock"
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock):
        with FileLock(cache_dir / _PRUNING):
            pass  # a pruning that began before this folder had a lock has now ended
        yield


@contextmanager
def pruning(cache_dir: Path) -> Iterator[None]:
    """Hold off every update. Raises a RerankError if one is under way."""
    from filelock import FileLock, Timeout

    with ExitStack() as locks:
        if cache_dir.exists():
            locks.enter_context(FileLock(cache_dir / _PRUNING))
        for lock in (cache_dir / "folders").glob("*.lock"):
            try:
                locks.enter_context(FileLock(lock, timeout=0))
            except Timeout:
                raise RerankError(
                    f"{cache_dir}: another rerank is reading a folder into it; "
                    "run this again when that has ended"
                ) from None
        yield
