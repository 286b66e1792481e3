"""A track's title, artist and album: read from its file once, and kept for when that is offline."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rerank.audio.containers import open_container
from rerank.runtime.records import Format, read_record, stamp, write_record

_FORMAT = Format("track tags", 1)
_NAMES = ("title", "artist", "album")
_LONGEST = 500  # characters


@dataclass(frozen=True)
class TagStore:
    """One record a track, under the key of its profile."""

    folder: Path

    def of(self, key: str, audio: Path | None) -> dict[str, str]:
        """The tags of the track's audio as it is now; without it, those that were last read."""
        record = read_record(self.folder / key, _FORMAT)
        tags = record.meta["tags"] if record else {}
        with suppress(OSError):  # the audio has just gone, or the cache cannot be written
            if audio and (now := stamp(audio)) != (record and record.meta["stamp"]):
                tags = read_tags(audio)
                write_record(self.folder / key, _FORMAT, {"stamp": now, "tags": tags}, {})
        return tags


def read_tags(audio: Path) -> dict[str, str]:
    """Those that the file has. Raises OSError if it cannot be opened."""
    import av

    found: dict[str, str] = {}
    with (
        audio.open("rb") as file,
        suppress(av.FFmpegError, ValueError, OSError),
        open_container(file) as media,
    ):
        # Ogg keeps its comments on the stream. Elsewhere, a stream's title is not the track's.
        streams = media.streams.audio[:1] if media.format.name == "ogg" else ()
        for metadata in (*(stream.metadata for stream in streams), media.metadata):
            found |= {name.lower(): _text(value) for name, value in metadata.items()}
    return {name: found[name] for name in _NAMES if found.get(name)}


def _text(value: str) -> str:
    """Old tags have no declared encoding, and are mostly in Windows' Western one."""
    content = value.encode(errors="surrogateescape")
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return text.strip()[:_LONGEST]
