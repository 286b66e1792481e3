"""Databases that a long-lived process keeps open, and opens again when their files change."""

import gc
import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rerank.errors import described
from rerank.library.listing import stamps_at
from rerank.opening import open_fingerprinters, pipeline_of
from rerank.options import Databases, absolute, databases_of
from rerank.pipeline import Pipeline
from rerank.profiles.spectra import RATE_HZ
from rerank.reranker import Reranker

_REST = 20  # after a look at the files, this many times as long passes before the next
_REHEARSAL_S = 5

_log = logging.getLogger(__name__)


class Resident:
    """Safe to share between threads. While one opens the databases again, the others go on."""

    def __init__(self, db: Databases, keywords: Mapping[str, Any]) -> None:
        self._db, self._keywords = db, keywords
        self._stamps = self._stamps_now()  # first, so that a change during opening is noticed
        self._pipeline = self._open()
        self._lock, self._next_look = threading.Lock(), 0.0

    @property
    def tracks(self) -> int:
        return len(self._pipeline.library.signatures)

    @property
    def stream(self) -> int | None:
        """Which audio stream of a query is heard."""
        return self._pipeline.options.stream

    def warm_up(self) -> None:
        """Noise matches nothing, so it goes through every stage, and loads all that they need."""
        noise = np.random.default_rng(0).normal(0, 0.1, _REHEARSAL_S * RATE_HZ)
        options = replace(self._pipeline.options, stream=None)
        replace(self._pipeline, options=options).result((noise, RATE_HZ))

    def reranker(self) -> Reranker:
        return Reranker(self.current())

    def audio(self, name: str, database: str | None = None) -> Path | None:
        """A stored track's file, if it is there. No other name leads to a file."""
        library = self.current().library
        return next(filter(None, map(library.audio, library.names_of(name, database))), None)

    @property
    def latest(self) -> Pipeline:
        """The databases as they were last opened."""
        return self._pipeline

    def current(self) -> Pipeline:
        """Return the databases, after opening them again if they have changed."""
        if time.monotonic() >= self._next_look and self._lock.acquire(blocking=False):
            try:
                self._follow()
            finally:
                self._lock.release()
        return self._pipeline

    def _follow(self) -> None:
        """Open the databases again if their files have changed, or if that failed last time."""
        began, stamps, ended = time.monotonic(), self._stamps_now(), time.monotonic()
        self._next_look = ended + _REST * (ended - began)
        if stamps == self._stamps and not self._pipeline.notices:
            return
        try:
            self._pipeline = self._open()
        except Exception as error:
            notice = f"{described(error)}; until then the tracks that were last opened are searched"
            if notice not in self._pipeline.notices:
                _log.warning("%s", notice)
            self._pipeline = replace(self._pipeline, notices=(notice,))
            now = time.monotonic()
            self._next_look = max(self._next_look, now + (now - ended))
        else:
            self._stamps = stamps
        # A library refers to itself through its caches, and is few objects for its size. So the
        # collector would leave hundreds of the old ones in memory.
        gc.collect()

    def _open(self) -> Pipeline:
        return pipeline_of(*open_fingerprinters(self._db, **self._keywords))

    def _stamps_now(self) -> list[object]:
        # Opening says what is wrong with an empty name, which here would be the working directory.
        return [stamps_at(absolute(each)) for each in databases_of(self._db) if each]
