"""The paper's file format: `alphabet_size multiset_size`, then A, B and M, a line each.

A character is a symbol. An empty line stands for an empty sequence only where one is missing;
other blank lines, and blanks around a line, are ignored.
"""

import re
import string
import sys
from itertools import chain, islice

import numpy as np

from rerank.lfcsp.instance import Instance, LfcspError

_BLANKS = " \t"
_HEADER = re.compile(r"([0-9]{1,18})\s+([0-9]{1,18})\s*")


def parse_instance(text: str) -> Instance:
    """Return the instance in a file's text. A fault raises LfcspError, which names the line.

    Args:
        text: The sizes of the alphabet and of M, and then A, B and M, a line each.

    >>> format_instance(parse_instance("4 1\\nABCD\\nACD\\nB\\n")).splitlines()
    ['4 1', 'ABCD', 'ACD', 'B']
    """
    stripped = (line.strip(_BLANKS) for line in re.split("\r\n?|\n", text.removeprefix("\ufeff")))
    lines = list(enumerate(stripped, start=1))
    written = [(number, line) for number, line in lines if line]
    if not written:
        raise LfcspError("line 1: the file is empty; it needs a header, then A, B and M")
    header_number, header = written[0]
    if not (sizes := _HEADER.fullmatch(header)):
        raise LfcspError(
            f"line {header_number}: {header[:20]!r} is not a header; "
            "give the sizes of the alphabet and of M, as in '4 10'"
        )
    alphabet_size, m_size = map(int, sizes.groups())

    parts = written[1:]
    if len(parts) < (3 if m_size else 2):
        parts = lines[header_number : header_number + 3]
    if len(parts) == 2 and not m_size:
        parts.append((parts[-1][0] + 1, ""))
    if len(parts) < 3:
        raise LfcspError(
            f"line {len(lines) + 1}: {'ABM'[len(parts)]} is missing; give A, B and M, a line each"
        )
    _check(parts[:3], header_number, alphabet_size, m_size)
    if written[-1][0] > parts[2][0]:
        extra = next(number for number, _ in written if number > parts[2][0])
        raise LfcspError(f"line {extra}: there is text after M; give A, B and M, a line each")
    return Instance(parts[0][1], parts[1][1], parts[2][1], alphabet_size=alphabet_size)


def format_instance(instance: Instance) -> str:
    """Return a file's text. Unless every symbol is a visible character, all become A, B, C ..."""
    symbols = instance.symbols()
    names = symbols.tolist()
    if not all(32 < code <= sys.maxunicode and chr(code).isprintable() for code in names):
        letters = map(ord, string.ascii_uppercase + string.ascii_lowercase + string.digits)
        ideographs = chain(range(0x4E00, 0xA000), range(0x20000, sys.maxunicode))
        names = list(islice(chain(letters, ideographs), len(symbols)))
    if len(names) < len(symbols):
        raise LfcspError(f"the file format has too few characters for {len(symbols):,} symbols")
    lines = [f"{max(instance.alphabet_size or 0, len(symbols))} {len(instance.m)}"]
    for part in (instance.a, instance.b, instance.m):
        lines.append("".join(chr(names[k]) for k in np.searchsorted(symbols, part)))
    return "\n".join(lines) + "\n"


def _check(
    parts: list[tuple[int, str]], header_number: int, alphabet_size: int, m_size: int
) -> None:
    seen: set[str] = set()
    for name, (number, line) in zip("ABM", parts, strict=True):
        seen.update(line)
        if seen.intersection(_BLANKS):
            raise LfcspError(f"line {number}: {name} holds a blank; write one character a symbol")
        if len(seen) > alphabet_size:
            raise LfcspError(
                f"line {number}: {name} brings the distinct symbols to {len(seen)}, but line "
                f"{header_number} declares {alphabet_size}; correct one of them"
            )
    number, m = parts[2]
    if len(m) != m_size:
        raise LfcspError(
            f"line {number}: M has {len(m)} symbols, but line {header_number} declares {m_size}; "
            "correct one of them"
        )
