"""An instance of the problem, and the same instance with its symbols numbered and counted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Symbols: TypeAlias = str | Sequence[int] | NDArray[np.integer[Any]]

# Tracing an LCS back keeps a bit for each pair of positions: 312 MB at this limit.
MAX_CELLS = 50_000**2

# Symbols below this index their count tables as they are, which is quicker than sorting them.
_SMALL_SYMBOL = 2**15


class LfcspError(ValueError):
    """An instance, a file, an option or a solution that is not valid."""


@dataclass(frozen=True, init=False, eq=False)
class Instance:
    """Sequences `a` and `b` and the multiset `m`, held as read-only arrays of integers.

    Each is given as integers, or as a string whose characters are the symbols. Any may be empty.
    `alphabet_size` is what a file or the generator declared, if anything. No solver reads it.
    """

    a: Ints
    b: Ints
    m: Ints
    alphabet_size: int | None

    def __init__(
        self, a: Symbols, b: Symbols, m: Symbols, *, alphabet_size: int | None = None
    ) -> None:
        object.__setattr__(self, "alphabet_size", alphabet_size)
        for name, symbols in (("a", a), ("b", b), ("m", m)):
            object.__setattr__(self, name, _as_array(name.upper(), symbols))
        if len(self.a) * len(self.b) > MAX_CELLS:
            raise LfcspError(
                f"A and B have {len(self.a):,} and {len(self.b):,} symbols, and the product may "
                f"not pass {MAX_CELLS:,}; split the instance"
            )

    def symbols(self) -> Ints:
        """The distinct symbols, in rising order."""
        return np.unique(np.concatenate((self.a, self.b, self.m)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def _content(self) -> tuple[bytes, bytes, bytes]:
        return self.a.tobytes(), self.b.tobytes(), self.m.tobytes()


@dataclass(frozen=True)
class Counted:
    """A and B over the symbols 0, 1, 2 ..., and how often each symbol is in A, B and M."""

    a: Ints
    b: Ints
    in_a: Ints
    in_b: Ints
    in_m: Ints


def count_symbols(instance: Instance) -> Counted:
    """Number the symbols so that they can index tables, and count them."""
    symbols = np.concatenate((instance.a, instance.b, instance.m))
    if symbols.min(initial=0) < 0 or symbols.max(initial=0) >= _SMALL_SYMBOL:
        symbols = np.unique(symbols, return_inverse=True)[1]
    size = int(symbols.max(initial=0)) + 1
    b_start, m_start = len(instance.a), len(instance.a) + len(instance.b)
    a, b, m = symbols[:b_start], symbols[b_start:m_start], symbols[m_start:]
    return Counted(a, b, *(np.bincount(part, minlength=size) for part in (a, b, m)))


def _as_array(name: str, symbols: Symbols) -> Ints:
    if isinstance(symbols, str):
        symbols = [ord(character) for character in symbols]
    elif isinstance(symbols, bytes):
        symbols = list(symbols)
    problem = f"{name} must be a string or a flat sequence of 64-bit integers"
    try:
        given = np.asarray(symbols)
    except ValueError as error:
        raise LfcspError(problem) from error
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise LfcspError(problem)
    array = given.astype(np.int64)
    array.flags.writeable = False
    return array
