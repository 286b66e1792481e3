"""Any audio file, or array of samples, as finite mono float32 at the rate that is asked for."""

from rerank.audio.choice import Choice
from rerank.audio.folders import audio_files
from rerank.audio.sources import (
    Samples,
    Source,
    duration_s,
    excerpt,
    holds_fingerprints,
    label,
    read_audio,
    resample,
    stream,
)

__all__ = [
    "Choice",
    "Samples",
    "Source",
    "audio_files",
    "duration_s",
    "excerpt",
    "holds_fingerprints",
    "label",
    "read_audio",
    "resample",
    "stream",
]
