"""Open a container with FFmpeg, in the same way under PyAV 18 and 19, and let it open no other."""

from collections.abc import Callable, Mapping
from typing import Any, BinaryIO

from rerank.audio.inflow import Inflow

# Containers that hold their own sound. Playlists (hls, concat, sdp) would make FFmpeg open others.
_SELF_CONTAINED = (
    "wav,w64,aiff,au,caf,flac,ogg,mp3,aac,loas,ac3,eac3,dts,mov,matroska,avi,asf,flv,mpeg,mpegts,"
    "ape,wv,tta,tak,shn,mpc,mpc8,amr,dsf,iff,rm,nut,truehd,mlp,dtshd,mxf,gxf,lxf,wtv,dv,"
    "voc,nistsphere,ircam,pvf"
)
_PATIENCE_S = 120  # for a playlist that claims to have segments of any length
_OPTIONS = {
    "format_whitelist": _SELF_CONTAINED,
    "protocol_whitelist": "none",
    "merge_pmt_versions": "1",  # a broadcaster may move the sound to another PID between shows
}
_LIVE_OPTIONS = {
    "analyzeduration": "100000",  # microseconds; by default FFmpeg first listens for 5 s
    "max_probe_packets": "1",
    "ignore_length": "1",  # a recorder writes a WAV header before it knows the length
}


def open_container(file: BinaryIO | Inflow) -> Any:
    """Return PyAV's container for a file, or for bytes that are still arriving.

    Bytes of the metadata that are not UTF-8 come back as surrogate escapes.
    """
    if isinstance(file, Inflow):
        return _opened(file, _LIVE_OPTIONS)
    return _opened(_Nameless(file), {})


def open_playlist(file: BinaryIO, fetch: Callable[..., Any], options: Mapping[str, str]) -> Any:
    """Return the container of an HLS playlist. All that it names is opened by `fetch` alone."""
    formats = {"format_whitelist": f"hls,webvtt,{_SELF_CONTAINED}", "analyzeduration": "500000"}
    return _opened(file, {**formats, **options}, format="hls", io_open=fetch, timeout=_PATIENCE_S)


def _opened(source: Any, options: Mapping[str, str], **keywords: Any) -> Any:
    import av

    if av.__version__.startswith("18."):  # PyAV 19 always escapes, and has dropped the keyword
        keywords["metadata_errors"] = "surrogateescape"
    # Each demuxer knows only some of the settings. As `container_options`, PyAV 19 would warn of
    # the others.
    return av.open(source, "r", options={**_OPTIONS, **options}, **keywords)


class _Nameless:
    """A file without its name, so that its content decides the format and not its extension."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._seek = file.read, file.tell, file.seek

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError):  # a damaged header points before the start of the file
            return -1
