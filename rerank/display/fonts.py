"""Names in pictures. Matplotlib's own font has no Chinese, Japanese, Korean, Thai or Hindi."""

import functools
import logging

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

FAMILIES = (
    "DejaVu Sans",
    *("Noto Sans CJK JP", "Noto Sans Thai", "Noto Sans Devanagari", "Droid Sans Fallback"),
    *("WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Arial Unicode MS", "Hiragino Sans"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Leelawadee UI", "Nirmala UI"),
)

_log = logging.getLogger(__name__)


def drawable(text: str) -> str:
    """Return a text with an escape for each letter that no font has. Boxes would look alike."""
    if missing := {letter for letter in text if ord(letter) not in _letters()}:
        _log.warning(
            "no installed font has all the letters of the names, so the picture shows escapes; "
            "install Noto Sans CJK, and delete the list of fonts in Matplotlib's cache"
        )
    return "".join(ascii(letter)[1:-1] if letter in missing else letter for letter in text)


def add_fallbacks(figure: Figure) -> None:
    """Give the fonts to each text that is not plain ASCII."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set(fontfamily=_installed(), fontweight="normal")  # few of them have a bold


def _installed() -> list[str]:
    names = set(font_manager.get_font_names())
    return [family for family in FAMILIES if family in names]


@functools.cache
def _letters() -> set[int]:
    files = (font_manager.findfont(font_manager.FontProperties(family=[it])) for it in _installed())
    return {code for file in files for code in font_manager.get_font(file).get_charmap()}
