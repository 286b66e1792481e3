"""The open tracklets: which detections start one, and which one wins its time."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rerank.follow.paths import Path
from rerank.follow.spans import Span
from rerank.monitor import suppression
from rerank.monitor.association import Association, associate, tracklet_under, trial_of
from rerank.monitor.buffer import Buffer, Chunk
from rerank.monitor.detector import Detections
from rerank.monitor.tracklet import Tracklet
from rerank.scoring import overlap
from rerank.scoring.alignment import Alignment
from rerank.scoring.confidence import logit
from rerank.scoring.local_alignment import Run
from rerank.scoring.near_duplicates import Relation
from rerank.search.context import Context


class Aired(NamedTuple):
    """A tracklet that has won its time, and the other tracks' that fit it just as well."""

    winner: Tracklet
    copies: list[Tracklet]
    repeats: list[Path]
    """The other places in its own track that it has beaten, though perhaps not in every second."""


class Tracker:
    """Give it each chunk in turn with `update`, and take the winners from `close`.

    `station_speed` is tried beside 1 in each window. It takes the rate of any long resampled play.
    """

    def __init__(self, context: Context, station_speed: float) -> None:
        self.tracklets: list[Tracklet] = []
        self.station_speed = station_speed
        self._config, self._tracks = context.config.tracker, context.tracks
        self._min_log_odds = logit(context.options.threshold)
        self.buffer = Buffer(self._config.history_s)
        self._aired: deque[Tracklet] = deque(maxlen=self._config.remembered_plays)

    def update(self, chunk: Chunk, windows: Sequence[Detections]) -> None:
        """Extend the live tracklets through a chunk, and take in its detections."""
        live = [each for each in self.tracklets if not each.is_over(self.buffer.now_s)]
        self.buffer.add(chunk)
        for tracklet in live:
            tracklet.follow(self.buffer, range(chunk.number, chunk.number + 1))
        for window in windows:
            self._take_in(window)

    def taken(self, name: str) -> list[Span]:
        """Return when tracks other than this one are heard, of late."""
        others = (each for each in (*self._aired, *self.leaders()) if each.name != name)
        return [each.span for each in others]

    def leaders(self) -> list[Tracklet]:
        """Return the open tracklets that no rival beats so far."""
        heard = (each for each in self.tracklets if each.frames)
        return [each for each in heard if suppression.best_of(self._with_rivals(each)) is each]

    def close(self, *, is_last: bool = False) -> Iterator[Aired]:
        """Remove and yield the winners whose rivals have ended too, or with `is_last` all."""
        self.tracklets = [each for each in self.tracklets if each.frames]
        while winner := self._next_winner(is_last):
            rivals = [each for each in self._with_rivals(winner) if each is not winner]
            if suppression.is_made_of(winner, rivals):
                self.tracklets.remove(winner)
                continue
            for rival in rivals:
                winner.meet(rival)
            copies = [each for each in rivals if _is_tied(winner, each)]
            repeats = [each.path for each in rivals if each.name == winner.name]
            self.tracklets = [each for each in self.tracklets if each not in (winner, *rivals)]
            for rival in (each for each in rivals if each not in copies):
                rival.cut_out(winner)
                if _stands_alone(rival):
                    self.tracklets.append(rival)
            self._aired.append(winner)
            if (
                winner.is_resampled
                and winner.end_s - winner.start_s >= self._config.station_speed_s
            ):
                self.station_speed = round(winner.time_map.rate, 3)
            if winner.is_long_enough:
                yield Aired(winner, copies, repeats)

    def _take_in(self, window: Detections) -> None:
        """Judge the promising tracks that no tracklet explains, and start those that are sure."""
        explained, new = dict[str, Alignment](), dict[str, Alignment]()
        for name in window.promising:
            associations = self._associations(name, window)
            self._apply(name, window, associations)
            if all(each.is_explained for each in associations):
                explained[name] = window.alignments[name]
            elif len(new) < self._config.new_tracks:
                new[name] = window.verified(name)
        rivals = [each for name, each in window.alignments.items() if name not in new | explained]
        aligner, known = window.candidates.aligner, [*explained.values()]
        sure = overlap.judge_together(
            aligner, new, rivals, known, self._tracks, self._min_log_odds, self._config.chance_cost
        )
        for name, log_odds in sure.items():
            if not new[name].is_confirmed:
                log_odds -= self._config.unverified_cost
            for run in new[name].solid_runs if log_odds >= self._min_log_odds else ():
                self._start(name, new[name], run, window, log_odds, [window.time_s(run)])
        for name in window.promising if sure else ():
            if name not in sure:  # it may be a copy of what has just started
                self._apply(name, window, self._associations(name, window))

    def _associations(self, name: str, window: Detections) -> list[Association]:
        runs = window.alignments[name].solid_runs
        return [associate(name, run, window, self.tracklets, self.buffer) for run in runs]

    def _apply(self, name: str, window: Detections, associations: Sequence[Association]) -> None:
        """Note that the window's best track was detected again, and start tracklets of copies."""
        for each in associations:
            if each.own and name == window.promising[0]:
                each.own.detected_at_s.append(window.time_s(each.run))
            for tracklet in each.resembled:
                tracklet.meet(each.trial or tracklet)
            if each.copy_log_odds is not None:
                verified = window.verified(name)
                nearest = min(verified.runs, key=lambda run: abs(run.first - each.run.first))
                self._start(name, verified, nearest, window, each.copy_log_odds)

    def _start(
        self,
        name: str,
        alignment: Alignment,
        run: Run,
        window: Detections,
        log_odds: float,
        detected_at_s: Sequence[float] = (),
    ) -> None:
        """Start a tracklet for a run and trace it back, or add to the one that the run lies on."""
        known = tracklet_under(name, alignment, run, window, self.tracklets, self.buffer.now_s)
        tracklet = known or trial_of(name, alignment, run, window, self.buffer)
        tracklet.log_odds = max(tracklet.log_odds, log_odds)
        tracklet.detected_at_s += detected_at_s
        if known:
            return
        tracklet.trace_back(self.buffer)
        for aired in self._aired:
            if suppression.compete(tracklet, aired):
                tracklet.cut_out(aired)
                if not _stands_alone(tracklet):
                    return
        if tracklet.is_long_enough:
            self.tracklets.append(tracklet)

    def _next_winner(self, is_last: bool) -> Tracklet | None:
        """Return a tracklet that beats its rivals, if it and all of them have ended."""
        over = [each for each in self.tracklets if is_last or each.is_over(self.buffer.now_s)]
        for tracklet in over:
            seen = []
            while tracklet not in seen and set(rivals := self._with_rivals(tracklet)) <= set(over):
                seen.append(tracklet)
                tracklet = suppression.best_of(rivals)
            if tracklet in seen:
                return tracklet
        return None

    def _with_rivals(self, tracklet: Tracklet) -> list[Tracklet]:
        return [
            each
            for each in self.tracklets
            if each is tracklet or suppression.compete(tracklet, each)
        ]


def _stands_alone(tracklet: Tracklet) -> bool:
    """Return whether what is left of a tracklet is a play, and was detected in its own right."""
    is_detected = any(tracklet.start_s < at < tracklet.end_s for at in tracklet.detected_at_s)
    return tracklet.is_long_enough and is_detected


def _is_tied(winner: Tracklet, rival: Tracklet) -> bool:
    """Return whether a rival is another track with the same recording, and fits no worse."""
    is_copy = rival.name != winner.name and suppression.relation(winner, rival) == Relation.COPIES
    return is_copy and suppression.lead_s(winner, rival) == 0
