"""Audfprint: its databases, its landmarks and its shortlists."""

from rerank.adapters.audfprint.analysis import Analysis
from rerank.adapters.audfprint.building import build_database
from rerank.adapters.audfprint.fingerprinter import Audfprint
from rerank.adapters.audfprint.hook import rerank_matches
from rerank.adapters.audfprint.landmarks import hashes_of

__all__ = ["Analysis", "Audfprint", "build_database", "hashes_of", "rerank_matches"]
