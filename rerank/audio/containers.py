"""Open a container with FFmpeg, in the same way under PyAV 18 and 19, and let it open no other."""

from collections.abc import Mapping
from typing import Any, BinaryIO

from rerank.audio.inflow import Inflow

# Containers that hold their own sound. Playlists (hls, concat, sdp) would make FFmpeg open others.
_SELF_CONTAINED = (
    "wav,w64,aiff,au,caf,flac,ogg,mp3,aac,loas,ac3,eac3,dts,mov,matroska,avi,asf,flv,mpeg,mpegts,"
    "ape,wv,tta,tak,shn,mpc,mpc8,amr,dsf,iff,rm,nut,truehd,mlp,dtshd,mxf,gxf,lxf,wtv,dv"
)
_OPTIONS = {
    "protocol_whitelist": "none",
    "merge_pmt_versions": "1",  # a broadcaster may move the sound to another PID between shows
}
_LIVE_OPTIONS = {
    "analyzeduration": "100000",  # microseconds; by default FFmpeg first listens for 5 s
    "max_probe_packets": "1",
    "ignore_length": "1",  # a recorder writes a WAV header before it knows the length
}


def open_container(
    file: BinaryIO | Inflow, form: str | None = None, options: Mapping[str, str] | None = None
) -> Any:
    """Return PyAV's container for a file, or for bytes that are still arriving.

    `form` is FFmpeg's name for a format that has no header to tell it by. Bytes of the metadata
    that are not UTF-8 come back as surrogate escapes.
    """
    import av

    is_live = isinstance(file, Inflow)
    settings = {
        "format_whitelist": form or _SELF_CONTAINED,
        **_OPTIONS,
        **(_LIVE_OPTIONS if is_live else {}),
        **(options or {}),
    }
    source: Any = file if isinstance(file, Inflow) else _Nameless(file)
    # PyAV 19 always escapes, and has dropped the keyword.
    escaping: dict[str, Any] = {"metadata_errors": "surrogateescape"}
    keywords = escaping if av.__version__.startswith("18.") else {}
    # Each demuxer knows only some of the settings. As `container_options`, PyAV 19 would warn of
    # the others.
    return av.open(source, "r", form, options=settings, **keywords)


class _Nameless:
    """A file without its name, so that its content decides the format and not its extension."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._seek = file.read, file.tell, file.seek

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError):  # a damaged header points before the start of the file
            return -1
