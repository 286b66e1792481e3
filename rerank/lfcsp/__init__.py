"""The Longest Filled Common Subsequence problem (LFCSP).

Given sequences A and B and a multiset M, insert symbols of M into B so that its longest common
subsequence with A is as long as possible. Positions count from 0.

    >>> solve(Instance("EGHGBCBEGECEEHDA", "EGGHHD", "EDBCBEGEEAG")).objective
    15
"""

from rerank.lfcsp.files import format_instance, parse_instance
from rerank.lfcsp.generator import generate
from rerank.lfcsp.instance import Instance, LfcspError
from rerank.lfcsp.solution import Solution
from rerank.lfcsp.solvers import SOLVERS, solve

__all__ = [
    "SOLVERS",
    "Instance",
    "LfcspError",
    "Solution",
    "format_instance",
    "generate",
    "parse_instance",
    "solve",
]
