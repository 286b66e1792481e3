"""The time that no play accounts for: unknown sound, silence, and outages."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from rerank.config.monitor import UnidentifiedConfig
from rerank.follow.spans import Span, runs_of, union
from rerank.monitor.buffer import Chunk
from rerank.results import Play
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP, HALF_HOP_S

Kind: TypeAlias = Literal["unknown", "silence", "outage"]


class Stretch(NamedTuple):
    """One that is not final may yet grow, or give way to a play that is found late."""

    kind: Kind
    span: Span
    is_final: bool


class Remainder:
    """Give it each chunk and each play that has ended, and then ask for its `stretches`."""

    def __init__(self, config: UnidentifiedConfig) -> None:
        self._config, self._now_s = config, 0.0
        self._quiet: list[Span] = []
        self._played: list[Span] = []
        self._heard: list[Span] = []  # the same without the gaps
        self.settled_s = 0.0
        """No stretch that is still to come starts earlier."""
        self._given_s: dict[Kind, float] = dict.fromkeys(("unknown", "silence", "outage"), 0.0)

    def add(self, chunk: Chunk) -> None:
        """Take in the next chunk."""
        samples, first = chunk.own_samples, chunk.half_hops.start
        blocks = np.split(samples, range(size := BLOCK_STRIDE * HALF_HOP, len(samples), size))
        is_quiet = np.array([each.std() for each in blocks]) < 10 ** (self._config.silence_db / 20)
        self._now_s = chunk.half_hops.stop * HALF_HOP_S
        for run in runs_of(is_quiet):
            times_s = (
                (first + block * BLOCK_STRIDE) * HALF_HOP_S for block in (run.start, run.stop)
            )
            self._quiet.append(Span(*times_s).within(Span(0, self._now_s)))
        self._quiet = union(self._quiet, HALF_HOP_S)

    def take_out(self, plays: Iterable[Play]) -> None:
        """Take in plays that have ended."""
        for play in plays:
            self._played.append(span := Span(play.query_start, play.query_end))
            self._heard += span.without(Span(it.query_start, it.query_end) for it in play.gaps)

    def stretches(
        self, outages: Iterable[tuple[float, float]], coming: Sequence[Span], *, is_last: bool
    ) -> list[Stretch]:
        """Return those that were not yet given as final. `coming` are plays that have not ended.

        An outage counts even within a play, and silence does in a play's gap.
        """
        lost = [Span(*each).within(Span(0, self._now_s)) for each in outages]
        silent = self._long(part for it in self._quiet for part in it.without(self._long(lost)))
        taken = [*self._long(lost), *silent, *self._played, *coming]
        found: dict[Kind, Iterable[Span]] = {
            "outage": lost,
            "silence": (part for it in silent for part in it.without([*self._heard, *coming])),
            "unknown": Span(self.settled_s, self._now_s).without(taken),
        }
        sure_s = min([self._now_s - self._config.patience_s, *(each.start_s for each in coming)])
        stretches = [
            Stretch(
                kind, span, is_last or span.end_s < (self._now_s if kind == "outage" else sure_s)
            )
            for kind, spans in found.items()
            for span in self._long(it.within(Span(self._given_s[kind], math.inf)) for it in spans)
        ]
        self._settle(stretches, sure_s)
        return stretches

    def _settle(self, stretches: Sequence[Stretch], sure_s: float) -> None:
        """Forget what can matter no more."""
        for kind, span, is_final in stretches:
            self._given_s[kind] = span.end_s if is_final else self._given_s[kind]
        starts_s = (each.span.start_s for each in stretches if not each.is_final)
        self.settled_s = max(self.settled_s, min([sure_s - self._config.min_s, *starts_s]))
        kept_s = min(self.settled_s, self._now_s)
        self._played = [each for each in self._played if each.end_s > kept_s]
        self._quiet = [
            each
            for each in self._quiet
            if each.end_s > kept_s and (each.end_s == self._now_s or self._long([each]))
        ]
        kept_s = min([kept_s, *(each.start_s for each in self._quiet)])
        self._heard = [each for each in self._heard if each.end_s > kept_s]

    def _long(self, spans: Iterable[Span]) -> list[Span]:
        return [each for each in spans if each.length_s >= self._config.min_s]
