"""Shortlists from the user's own Panako, with either of its strategies."""

from rerank.adapters.panako.build import build_database
from rerank.adapters.panako.database import STRATEGIES
from rerank.adapters.panako.fingerprinter import Panako

__all__ = ["STRATEGIES", "Panako", "build_database"]
