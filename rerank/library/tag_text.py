"""Recover the text of tags that old programs wrote in a local code page and marked as Latin-1."""

import re
from collections.abc import Mapping

_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"),
    *("gb18030", "big5hkscs", "cp932", "cp949"),
)
# No Western word starts with four accented letters, or has one of these symbols inside it.
_RUN = re.compile(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{4,}")
_FEWEST_IN_A_RUN = 3  # different ones: a row of dots or dashes is no word
_SYMBOL_IN_A_WORD = re.compile(rb"[A-Za-z][\x81\x8d\x8f\x90\x9d\xa5\xb3\xb9\xbe][a-z\x80-\xff]")
# As UTF-8, a Western É before a symbol or a no-break space would be one of these phonetic letters.
_PHONETIC = re.compile("[\u0240-\u027f]")


def decoded(tags: Mapping[str, str | bytes]) -> dict[str, str]:
    """Return the tags as text. Those that are bytes have no encoding that can be trusted.

    They are UTF-8 if they decode as such, and otherwise in Windows' Western code page. Only where
    that gives no Western words is another one guessed, from all the tags together.
    """
    texts, legacy = {}, {}
    for name, value in tags.items():
        if isinstance(value, str):
            texts[name] = value
        elif (text := _as_utf8(value)) is not None:
            texts[name] = text
        else:
            legacy[name] = value
    code_page = _code_page_of(b" ".join(legacy.values()))
    return texts | {name: content.decode(code_page, "replace") for name, content in legacy.items()}


def _as_utf8(content: bytes) -> str | None:
    try:
        text = content.decode()
    except UnicodeDecodeError:
        return None
    return None if _PHONETIC.search(text) else text


def _code_page_of(content: bytes) -> str:
    has_run = any(len(set(run)) >= _FEWEST_IN_A_RUN for run in _RUN.findall(content))
    if not (has_run or _SYMBOL_IN_A_WORD.search(content)):
        return _WESTERN
    import chardet

    found = chardet.detect(content, include_encodings=_CODE_PAGES, compat_names=False)
    return found["encoding"] or _WESTERN
