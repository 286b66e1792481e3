"""The rows of recordings and of live streams, from databases that may change meanwhile."""

import logging
import queue
import threading
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

from rerank.audio import Source
from rerank.errors import AudioError, described
from rerank.jobs.resident import Resident
from rerank.library.presentation import shown_play
from rerank.monitor.recording import Input
from rerank.monitor.searching import Searcher
from rerank.options import Databases
from rerank.pipeline import Pipeline
from rerank.results import Play, Row
from rerank.runtime import interrupts
from rerank.runtime.threads import available_cores
from rerank.streams.pipes import is_live
from rerank.streams.radio import LAST_RETRY_S, BrokenFile
from rerank.streams.reception import Reception
from rerank.streams.relay import POLL_S

Rows: TypeAlias = Generator[Row, None, None]

FOLLOW_S = 2.0  # how often the databases are looked at, unless that takes long
_WAITING_ROWS = 10_000  # with so many not yet taken, the streams have to wait

_log = logging.getLogger(__name__)


class Listener:
    """Keeps the databases open. After a recording, it has that one's `duration_s`."""

    def __init__(self, db: Databases, keywords: Mapping[str, Any], *, unidentified: bool) -> None:
        self._resident, self._unidentified = Resident(db, keywords), unidentified
        self._cores = self._resident.latest.options.jobs or available_cores()
        self._lock = threading.Lock()
        self._shared: tuple[Pipeline, Searcher] | None = None
        self.duration_s = 0.0

    def recorded(self, source: Source, start: float | None, name: str | None = None) -> Rows:
        """Yield the rows of a file or a pipe that began at `start`, in POSIX seconds."""
        given = Input(source, None, Reception(start), name)
        if is_live(source):
            yield from self._live([given], given.reception.halt)
        else:
            rows = self._resident.latest.rows(given, unidentified=self._unidentified, progress=True)
            yield from map(self._shown, rows)
        self.duration_s = given.reception.position_s

    def on_air(self, urls: Mapping[str, str], start: float | None) -> Rows:
        """Yield the rows of these streams, by their names. Of several, none is ever given up."""
        halt, is_patient = threading.Event(), len(urls) > 1
        # More threads at work than cores would spend their time on passing Python's lock around.
        turns = threading.Semaphore(self._cores)
        inputs = [
            Input(None, url, Reception(start, halt, is_patient=is_patient), name, turns)
            for name, url in urls.items()
        ]
        return self._live(inputs, halt)

    def _live(self, inputs: Sequence[Input], halt: threading.Event) -> Rows:
        """Listen to each on a thread. Ctrl-C ends them all, and is raised after their last rows."""
        rows, failures = queue.Queue[Row](_WAITING_ROWS), list[Exception]()
        threads = [
            threading.Thread(
                target=self._listen,
                args=(each, max(1, self._cores // len(inputs)), rows, failures),
                daemon=True,
            )
            for each in inputs
        ]
        follower = threading.Thread(target=self._follow, args=[halt], daemon=True)
        try:
            with interrupts.deferred(halt):
                for thread in (*threads, follower):
                    thread.start()
                for row in _taken(rows, threads):
                    if row:
                        yield self._shown(row)
                    elif len(inputs) > 1 and all(map(_is_off_the_air, inputs)):
                        raise AudioError("no stream is on the air; check the addresses")
            if halt.is_set():
                raise KeyboardInterrupt
            if failures:
                raise failures[0]
        finally:
            halt.set()
            for _ in _taken(rows, threads):  # Python must not end a thread inside a library
                pass
            follower.join(10 * POLL_S)

    def _listen(
        self, given: Input, cores: int, rows: "queue.Queue[Row]", failures: list[Exception]
    ) -> None:
        """Put one input's rows in the queue. A patient one starts afresh after any failure."""
        while True:
            pipeline, reception = self._resident.latest, given.reception
            pipeline = replace(pipeline, options=replace(pipeline.options, jobs=cores))
            try:
                with suppress(KeyboardInterrupt):
                    for row in pipeline.rows(
                        given, self._searcher, unidentified=self._unidentified
                    ):
                        rows.put(row)
                return
            except Exception as error:
                reception.has_failed = True
                if not reception.is_patient:
                    failures.append(error)
                    return
                is_final = isinstance(error, BrokenFile)
                _log.warning("%s%s", described(error), "" if is_final else " (it is tried again)")
                if is_final:
                    return
            if reception.halt.wait(LAST_RETRY_S):
                return
            reception.restart()

    def _follow(self, halt: threading.Event) -> None:
        while not halt.wait(FOLLOW_S):
            self._resident.current()

    def _searcher(self) -> Searcher:
        with self._lock:
            pipeline = self._resident.latest
            if self._shared is None or self._shared[0].library is not pipeline.library:
                self._shared = pipeline, pipeline.searcher("monitor")
            return self._shared[1]

    def _shown(self, row: Row) -> Row:
        if not isinstance(row.entry, Play):
            return row
        return row._replace(entry=shown_play(row.entry, self._resident.latest.library))


def _is_off_the_air(given: Input) -> bool:
    return given.reception.has_failed and not given.reception.has_sound


def _taken(rows: "queue.Queue[Row]", threads: Sequence[threading.Thread]) -> Iterator[Row | None]:
    """Yield the rows until the threads have ended, and None whenever there is none for a moment."""
    while any(each.is_alive() for each in threads) or not rows.empty():
        try:
            row = rows.get(timeout=POLL_S)
        except queue.Empty:
            row = None
        yield row
