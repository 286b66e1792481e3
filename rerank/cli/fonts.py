"""Names in pictures. Matplotlib's own font has no Chinese, Japanese, Korean, Thai or Hindi."""

import functools
import logging
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_log = logging.getLogger(__name__)


def drawable(text: str) -> str:
    """With an escape for each letter that no installed font has. Boxes would all look alike."""
    missing = {letter for letter in text if _is_foreign(letter) and not _family_for(letter)}
    if missing:
        _log.warning(
            "no installed font has all the letters of the names, so the picture shows escapes; "
            "install one, such as Noto Sans CJK"
        )
    return "".join(ascii(letter)[1:-1] if letter in missing else letter for letter in text)


def add_fallbacks(figure: Figure) -> None:
    """Give each text the fonts that its letters need."""
    for text in figure.findobj(Text):
        foreign = filter(_is_foreign, text.get_text())
        if families := dict.fromkeys(filter(None, map(_family_for, foreign))):
            text.set_fontfamily([*text.get_fontfamily(), *families])
            text.set_fontweight("normal")  # few of them have a bold


def _is_foreign(letter: str) -> bool:
    if letter.isascii():
        return False
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return not usual.get_char_index(ord(letter))


@functools.cache
def _family_for(letter: str) -> str | None:
    for path in _installed():
        with suppress(OSError, RuntimeError, ValueError):  # damaged, or only of bitmaps
            font = FT2Font(path)
            # macOS's LastResort has a box for every letter.
            if font.get_char_index(ord(letter)) and "LastResort" not in font.postscript_name:
                font_manager.fontManager.addfont(path)
                return font.family_name
    return None


@functools.cache
def _installed() -> list[str]:
    """The likeliest first. Matplotlib's own list lacks what was installed after its first run."""
    paths = sorted(font_manager.findSystemFonts())
    return sorted(paths, key=lambda path: ("Regular" not in path, "Sans" not in path))
