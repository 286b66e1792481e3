"""A chained Ogg, as stations send it: whole files, the links, one after another (RFC 3533).

Both decoders stop at a link whose rate or channels differ, so each link is opened afresh.
"""

import itertools
from collections.abc import Iterator
from typing import BinaryIO

from rerank.audio.inflow import Inflow

MAGIC = b"OggS"
_HEADER_BYTES = 27  # the last of them counts the bytes that follow and give the page's length
_FLAGS_AT = 5
_OPENS_A_STREAM = 2
_OPENING = MAGIC + bytes([0, _OPENS_A_STREAM])
_ID3 = b"ID3"  # rippers put such a tag before any format
_LARGEST_TAG_BYTES = 1 << 16


def is_chain(file: BinaryIO) -> bool:
    """Whether this is an Ogg file of more than one link."""
    file.seek(0)
    inflow = Inflow.of(file)
    start = inflow.peek(_LARGEST_TAG_BYTES)
    if not (start.startswith((MAGIC, _ID3)) and _OPENING in start):
        return False
    next((page for _, page in _pages(inflow) if not page.startswith(_OPENING)), None)
    return inflow.skip_to(_OPENING)


def links(inflow: Inflow) -> Iterator[Inflow]:
    """Each link as a file of its own. What is not read of one is passed over."""
    for _, pages in itertools.groupby(_pages(inflow), lambda numbered: numbered[0]):
        yield Inflow(page for _, page in pages)


def _pages(inflow: Inflow) -> Iterator[tuple[int, bytes]]:
    """Each page, after the number of its link."""
    link, was_opening = 0, True
    while inflow.skip_to(MAGIC) and len(header := inflow.peek(_HEADER_BYTES)) == _HEADER_BYTES:
        header = inflow.peek(_HEADER_BYTES + header[-1])
        page = inflow.peek(len(header) + sum(header[_HEADER_BYTES:]))
        opening = bool(header[_FLAGS_AT] & _OPENS_A_STREAM)
        link += opening and not was_opening
        was_opening = opening
        # A recording that broke off leaves a page that is shorter than it says.
        next_link = page.find(_OPENING, 1)
        yield link, inflow.read(next_link if next_link > 0 else len(page))
