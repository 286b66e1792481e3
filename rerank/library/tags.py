"""A track's title, credits and ISRC: read from its file once, and kept for when that is offline."""

from contextlib import suppress
from pathlib import Path

from rerank.audio.containers import open_container
from rerank.audio.decoders import Undecodable, ffmpeg_failures
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import Fact, Topic
from rerank.results import TAGS
from rerank.runtime.records import stamp

_SYNONYMS = {"organization": "label", "wm/isrc": "isrc", "tsrc": "isrc"}
_READER = 2  # tags that were stored by an earlier one are read again
_LONGEST = 500  # characters
_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}  # for bytes that are not UTF-8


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
    """Return those of `TAGS` that FFmpeg finds. Raises OSError if the file cannot be opened."""
    found: dict[str, str] = {}
    with (
        audio.open("rb") as file,
        suppress(Undecodable),
        ffmpeg_failures(),
        open_container(file) as media,
    ):
        # Ogg keeps its comments on the stream. Elsewhere, a stream's title is not the track's.
        for holder in (*media.streams.audio[: media.format.name == "ogg"], media):
            found |= {name.lower(): text.strip() for name, text in holder.metadata.items()}
    found = {_SYNONYMS[name]: found[name] for name in _SYNONYMS if name in found} | found
    return {name: found[name].translate(_LATIN_1)[:_LONGEST] for name in TAGS if found.get(name)}
