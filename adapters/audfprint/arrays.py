"""Tracks that are only in memory, as an Audfprint table."""

import functools
from collections.abc import Mapping
from dataclasses import replace

from rerank.adapters.audfprint.analysis import Analysis
from rerank.adapters.audfprint.fingerprinter import Audfprint
from rerank.adapters.audfprint.folder import packed_tracks
from rerank.adapters.audfprint.inversion import invert
from rerank.adapters.audfprint.landmarks import hashes_of
from rerank.adapters.audfprint.table import Verbatim
from rerank.audio import Samples
from rerank.profiles.peaks import PeakTable


class AudioArrays(Audfprint):
    """Mono tracks at the profiles' rate, analysed as those of a folder are."""

    def __init__(self, tracks: Mapping[str, Samples], analysis: Analysis) -> None:
        hashes = {name: hashes_of(samples) for name, samples in tracks.items()}
        table = packed_tracks(list(hashes), hashes.__getitem__)
        table = replace(table, names=list(map(Verbatim, hashes)))
        self._all_peaks = functools.cache(lambda: invert(table))
        super().__init__(lambda: table, replace(analysis, samplerate=None))

    def peaks(self, name: str | None = None) -> PeakTable | None:
        return self._all_peaks()
