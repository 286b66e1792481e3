"""The entries of a playlist, by the standard library's parser for its format."""

import configparser
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree


def entries_of(text: str, suffix: str) -> list[str]:
    """Return the names in a playlist, in order. Raises a ValueError if it is malformed.

    A suffix that is no playlist's means one name a line, and its comments are returned too.
    """
    try:
        names = _PARSERS.get(suffix.lower(), _lines)(text.strip())
    except (configparser.Error, ElementTree.ParseError) as error:
        raise ValueError(str(error).partition("\n")[0]) from None
    return [name for each in names if (name := each.strip())]


def _lines(text: str) -> list[str]:
    return [line.strip().rstrip(";,") for line in text.split("\n")]  # a spreadsheet's empty cells


def _pls(text: str) -> list[str]:
    parser = configparser.RawConfigParser(delimiters="=", strict=False, allow_no_value=True)
    parser.read_string("\n".join(_lines(text)))
    pairs = (pair for section in parser.values() for pair in section.items())
    return [name or "" for key, name in pairs if key.startswith("file")]


def _xspf(text: str) -> list[str]:
    locations = ElementTree.fromstring(text).iterfind(".//{*}track/{*}location")
    return [each.text or "" for each in locations]


def _windows_media(text: str) -> list[str]:
    """These only look like XML: their letter case is free, and `&` need not be escaped."""
    names: list[str] = []

    class Parser(HTMLParser):
        def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
            wanted = {"media": "src", "ref": "href"}.get(tag)
            names.extend(value or "" for name, value in attrs if name == wanted)

    Parser().feed(text)
    return names


def _cue(text: str) -> list[str]:
    lines = [line for line in _lines(text) if line.upper().startswith("FILE ")]
    return [" ".join(shlex.split(line, posix=False)[1:-1]).strip('"') for line in lines]


_PARSERS = {
    **dict.fromkeys((".m3u", ".m3u8"), _lines),
    **dict.fromkeys((".wpl", ".zpl", ".asx"), _windows_media),
    **{".pls": _pls, ".xspf": _xspf, ".cue": _cue},
}
PLAYLIST_SUFFIXES = tuple(_PARSERS)
