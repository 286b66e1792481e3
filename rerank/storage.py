"""Where profiles and indexes are kept."""

import os
from pathlib import Path

from rerank.options import AnyPath, absolute


def cache_folder(chosen: AnyPath | None = None) -> Path:
    """The chosen folder, else `RERANK_CACHE_DIR`, else the user's cache folder."""
    chosen = chosen or os.environ.get("RERANK_CACHE_DIR")
    if chosen:
        return absolute(chosen)
    import platformdirs

    return platformdirs.user_cache_path("audio-rerank")
