"""The public home of `cache_folder`."""

from rerank.options import cache_folder

__all__ = ["cache_folder"]
