"""Text files as people really save them, and names that stay text wherever they are shown."""

import csv
import io
import logging
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rerank.errors import RerankError

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 20
_MAX_BYTES = 1 << 30

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Row:
    """A table's row: its cells by lower-case column name, and those beyond the last column."""

    line: int
    cells: dict[str, str]
    extra: tuple[str, ...]


def read_text(path: Path) -> str:
    """Return a file's text, with `\\n` line ends. A legacy code page is guessed, with a warning."""
    import chardet

    try:
        if path.stat().st_size > _MAX_BYTES:
            raise RerankError(f"{path}: too large for a text file; check the path")
        if path.is_char_device():
            raise RerankError(f"{path}: is a device; give a text file or a pipe")
        content = path.read_bytes()
    except OSError as error:
        raise RerankError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    content = content.removesuffix(b"\x1a")  # DOS ends a file with it
    era, size = chardet.EncodingEra.MODERN_WEB, max(1, len(content))
    found = chardet.detect(content, encoding_era=era, max_bytes=size, compat_names=False)
    if not (encoding := found["encoding"]):
        raise RerankError(f"{path}: not a text file; save it as UTF-8 text")
    if not encoding.startswith(("ascii", "utf")):
        _log.warning(
            "%s: read as %s, a guess; if names look wrong, save it as UTF-8", path, encoding
        )
    return re.sub("\r\n?", "\n", content.decode(encoding, "replace").replace("\ufeff", ""))


def on_disk(name: str) -> str:
    """A name that the locale cannot encode, spelt as the UTF-8 bytes that its file then has."""
    try:
        os.fsencode(name)
    except UnicodeError:
        with suppress(UnicodeError):
            return os.fsdecode(name.encode(errors="surrogateescape"))
    return name


def as_text(name: str) -> str:
    """The reverse: the letters of a UTF-8 name that the locale could not decode."""
    with suppress(UnicodeError):
        return name.encode(errors="surrogateescape").decode()
    return name


def find_file(name: str, folders: Sequence[Path]) -> Path | None:
    """The file that a name typed into a list stands for, in any Unicode form, with any slashes."""
    spellings = [name, name.replace("\\", "/")]
    if not name.isascii():
        spellings += [unicodedata.normalize(form, s) for s in spellings for form in ("NFC", "NFD")]
        spellings = [*map(on_disk, spellings)]
    for folder in folders:
        for spelling in dict.fromkeys(spellings):
            # Not pathlib: that raises for a closed folder, and costs more than the look itself.
            if spelling and os.path.exists(os.path.join(folder, spelling)):  # noqa: PTH110, PTH118
                return folder / spelling
    return None


def read_table(path: Path, columns: Sequence[str]) -> list[Row]:
    """The rows under the header that has `columns`, whatever the delimiter and the case."""
    return parse_table(read_text(path), columns, str(path))


def parse_table(text: str, columns: Sequence[str], name: str) -> list[Row]:
    """`read_table` for text that is already decoded; `name` is for messages."""
    lines = text.split("\n")
    if found := _header(lines, columns):
        return list(_rows(lines, *found, name))
    raise RerankError(f"{name}: no header row; add one with the columns {','.join(columns)}")


def has_header(text: str, columns: Sequence[str]) -> bool:
    """Whether `parse_table` would find these columns."""
    return _header(text.split("\n"), columns) is not None


def _header(lines: list[str], columns: Sequence[str]) -> tuple[int, list[str], str] | None:
    """The number of the line after the header, its names, and its delimiter."""
    filled = [number for number, line in enumerate(lines) if line.strip()]
    for number in filled[:_TITLE_ROWS]:
        for delimiter in _DELIMITERS:
            cells = lines[number].split(delimiter)
            header = [re.sub(r"[\s-]+", "_", cell.strip().strip('"').strip()) for cell in cells]
            header = [cell.lower() for cell in header]
            if set(columns) <= set(header):
                return number + 1, header, delimiter
    return None


def _rows(
    lines: list[str], first: int, header: list[str], delimiter: str, name: str
) -> Iterator[Row]:
    body = io.StringIO("\n".join([*lines[first:], "\n"]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    raw: list[str] = []
    start = end = first
    try:
        for raw in reader:
            start, end = end + 1, first + reader.line_num
            cells = [cell.strip() for cell in raw]
            if any(cells) and [cell.lower() for cell in cells] != header:
                cells += [""] * (len(header) - len(cells))
                named = dict(zip(header, cells, strict=False))
                extra = tuple(cell for cell in cells[len(header) :] if cell)
                yield Row(start, named, extra)
    except csv.Error as error:
        raise RerankError(f"{name}, line {end + 1}: {error}; check its quotes") from None
    if raw:  # the empty line that was added at the end is inside a cell
        raise RerankError(f"{name}, line {start}: a quote is never closed; close or remove it")


def printable(name: str) -> str:
    """A name with everything escaped that could steer a terminal or break a line."""
    return "".join(
        character.encode("unicode_escape").decode() if _is_control(character) else character
        for character in as_text(name)
    )


def _is_control(character: str) -> bool:
    overrides_direction = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return overrides_direction or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")


def spreadsheet_cell(value: object) -> object:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    is_formula = text != "-" and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula else text
