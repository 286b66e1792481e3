"""A track's title, credits and ISRC: read from its file once, and kept for when that is offline."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from rerank.audio.containers import open_container
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import Fact, Topic
from rerank.library.tag_text import decoded
from rerank.runtime.records import stamp

_ID3_FRAMES = {
    **{"title": "TIT2", "artist": "TPE1", "album": "TALB", "isrc": "TSRC"},
    **{"composer": "TCOM", "label": "TXXX:LABEL", "publisher": "TPUB"},
}
_NAMES = tuple(_ID3_FRAMES)
_SYNONYMS = {"organization": "label", "wm/isrc": "isrc", "tsrc": "isrc"}
_READER = 2  # tags that were stored by an earlier one are read again
_FORMATS_OF_ID3 = ("mp3", "aac", "wav", "aiff")
_ID3V1_BYTES = 128
_LATIN_1 = 0  # as ID3 numbers its encodings
_LONGEST = 500  # characters

_Raw: TypeAlias = Mapping[str, str | bytes]


def tags_of(catalog: Catalog, key: str, audio: Path | None) -> dict[str, str]:
    """Return the tags of a track's audio as it is now; without it, those that were last read."""
    fact = catalog.fact(Topic(key, "tags"))
    with suppress(OSError):  # the audio has just gone
        if audio and not (fact and fact.holds(lambda: _stamp_of(audio))):
            catalog.record(Topic(key, "tags"), fact := stamped_tags(audio))
    return fact.value if fact else {}


def stamped_tags(audio: Path) -> Fact:
    """Return a file's tags as a fact for the catalogue. Raises OSError if it cannot be opened."""
    return Fact(_stamp_of(audio), read_tags(audio))


def _stamp_of(audio: Path) -> str:
    return f"{stamp(audio)} {_READER}"


def read_tags(audio: Path) -> dict[str, str]:
    """Return those that the file has. Raises OSError if it cannot be opened.

    ID3v2 wins over APE, and APE over ID3v1, which cuts them short. FFmpeg's tags win over all, but
    come last in the formats that carry ID3: it reads those too, and hides their kind and encoding.
    """
    with audio.open("rb") as file:
        form, own = _of_container(file)
        added = [_of_id3v1(file), _of_ape(file), _of_id3v2(file)]
    found: dict[str, str | bytes] = {}
    for tags in [own, *added] if form in _FORMATS_OF_ID3 else [*added, own]:
        named = {_SYNONYMS[key]: tags[key] for key in _SYNONYMS if key in tags} | dict(tags)
        found |= {name: named[name] for name in _NAMES if named.get(name, "").strip()}
    texts = decoded(found)
    return {name: texts[name].strip()[:_LONGEST] for name in _NAMES if name in texts}


def _of_container(file: BinaryIO) -> tuple[str, _Raw]:
    """Return FFmpeg's name for the format, and the tags that it finds."""
    import av

    form = ""
    found: dict[str, str | bytes] = {}
    with suppress(av.FFmpegError, ValueError, OSError), open_container(file) as media:
        form = media.format.name
        # Ogg keeps its comments on the stream. Elsewhere, a stream's title is not the track's.
        streams = media.streams.audio[:1] if form == "ogg" else ()
        for metadata in (*(stream.metadata for stream in streams), media.metadata):
            found |= {name.lower(): _unescaped(value) for name, value in metadata.items()}
    return form, found


def _unescaped(text: str) -> str | bytes:
    """Return the text, or its bytes if FFmpeg found some in it that are not UTF-8."""
    content = text.encode(errors="surrogateescape")
    return text if content.decode(errors="replace") == text else content


def _of_id3v2(file: BinaryIO) -> _Raw:
    from mutagen import aiff, id3, wave

    file.seek(0)
    holder: Any = {b"RIFF": wave.WAVE, b"FORM": aiff.AIFF}.get(file.read(4))
    file.seek(0)
    with suppress(Exception):  # there is none, or it is damaged in any way
        return _of_frames(holder(file).tags if holder else id3.ID3(file, load_v1=False))
    return {}


def _of_ape(file: BinaryIO) -> _Raw:
    from mutagen import apev2

    file.seek(0)
    with suppress(Exception):  # there is none, or it is damaged in any way
        items = apev2.APEv2(file).items()
        return {key.lower(): ";".join(value) for key, value in items if value.kind == apev2.TEXT}
    return {}


def _of_id3v1(file: BinaryIO) -> _Raw:
    from mutagen import id3

    file.seek(max(0, file.seek(0, os.SEEK_END) - _ID3V1_BYTES))
    content = file.read()
    return _of_frames((content.startswith(b"TAG") and id3.ParseID3v1(content)) or {})


def _of_frames(frames: Any) -> _Raw:
    """Return the first text of each frame, as bytes where it is marked as Latin-1."""
    return {
        name: frame.text[0].encode("latin-1") if frame.encoding == _LATIN_1 else frame.text[0]
        for name, key in _ID3_FRAMES.items()
        if (frame := frames.get(key)) and frame.text
    }
