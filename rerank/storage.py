"""Where profiles and indexes are kept."""

import os
from pathlib import Path

from rerank.options import AnyPath, absolute


def cache_folder(chosen: AnyPath | None = None) -> Path:
    """Return the folder in which profiles and indexes are kept.

    Args:
        chosen: The caller's choice. Without one it is `RERANK_CACHE_DIR`, or in the user's cache.

    >>> cache_folder("cache") == Path.cwd() / "cache"
    True
    """
    chosen = chosen or os.environ.get("RERANK_CACHE_DIR")
    if chosen:
        return absolute(chosen)
    import platformdirs

    return platformdirs.user_cache_path("audio-rerank")
