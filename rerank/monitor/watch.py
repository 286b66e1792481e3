"""The lines that are open: which findings start one, and when one has become a play."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rerank.monitor import rivalry
from rerank.monitor.finding import USUAL_SPEED, Findings
from rerank.monitor.lines import Line
from rerank.monitor.tape import Stretch, Tape
from rerank.profiles.spectra import FRAME_S
from rerank.scoring import company
from rerank.scoring.alignment import Alignment
from rerank.scoring.corroboration import corroborated
from rerank.scoring.likeness import Kinship
from rerank.scoring.paths import Piece
from rerank.scoring.similarity import CELL_S, STEP_S
from rerank.scoring.verification import HEARD

# An hour is a thousand windows, and so a thousand chances to be wrong, mostly by a resemblance.
_EXACT_COST, _INEXACT_COST = 1.5, 3.5
_CERTAIN_LOG_ODDS = 8.0
_SAME_LINE_S = 0.2
_TELLING_S = 15  # of a play, for its rate to be known to a thousandth
_SHORTEST_S = 0.9
_MOST_NEW = 3  # tracks in one window
_REMEMBERED = 64


class Watch:
    """Give it each stretch in turn with `hear`, and take the lines that have `ended`."""

    def __init__(self, tracks: int, threshold: float) -> None:
        self.lines: list[Line] = []
        self.speed = USUAL_SPEED
        """The likeliest after 1: that of the last long play at another."""
        self._tape, self._tracks = Tape(), tracks
        threshold = min(max(threshold, 1e-9), 1 - 1e-9)
        self._least_log_odds = math.log(threshold / (1 - threshold))
        self._aired: deque[Line] = deque(maxlen=_REMEMBERED)

    @property
    def now_s(self) -> float:
        return self._tape.now_s

    def hear(self, stretch: Stretch, findings: Sequence[Findings]) -> None:
        following = [line for line in self.lines if stretch.number and not line.is_over(self.now_s)]
        self._tape.add(stretch)
        for line in following:
            line.follow(self._tape, range(stretch.number, stretch.number + 1))
        for each in findings:
            self._consider(each)

    def _consider(self, findings: Findings) -> None:
        above, new = dict[str, Alignment](), dict[str, Alignment]()
        for name in findings.promising:
            alignment = findings.alignments[name]
            if self._is_accounted_for(name, alignment, findings):
                above[name] = alignment
            elif len(new) < _MOST_NEW:
                new[name] = _studied(name, alignment, findings)
        field = [each for n, each in findings.alignments.items() if n not in new | above]
        least = self._least_log_odds + _EXACT_COST
        sure = company.heard_together(
            findings.window, new, field, self._tracks, least, [*above.values()]
        )
        for name, log_odds in sure.items():
            log_odds -= _EXACT_COST if company.is_exact(new[name]) else _INEXACT_COST
            if log_odds < self._least_log_odds:
                continue
            for piece in new[name].solid:
                self._open(name, new[name], piece, findings, log_odds, is_sure=True)
        for name in findings.promising if sure else ():
            if name not in sure:  # it may be a version of what has just opened
                self._is_accounted_for(name, findings.alignments[name], findings)

    def leaders(self) -> Iterator[Line]:
        """The open lines that no rival beats so far."""
        for line in self.lines:
            if line.frames and rivalry.best_of(self._with_rivals(line)) is line:
                yield line

    def ended(self, *, at_last: bool = False) -> Iterator[Line]:
        """A line has ended once its rivals have too. What it leaves of them may be plays too."""
        while winner := self._winner(at_last):
            for rival in self._with_rivals(winner):
                self.lines.remove(rival)
                if rival is not winner and _survives(rival, winner):
                    self.lines.append(rival)
            self._aired.append(winner)
            winner.sharpen(self._tape)
            if winner.is_resampled and winner.end_s - winner.start_s >= _TELLING_S:
                self.speed = round(winner.rate, 3)
            if len(winner.frames) * FRAME_S >= _SHORTEST_S:
                yield winner

    def _winner(self, at_last: bool) -> Line | None:
        self.lines = [line for line in self.lines if line.frames]
        over = [line for line in self.lines if at_last or line.is_over(self.now_s)]
        for line in over:
            seen = []
            while line not in seen and all(each in over for each in self._with_rivals(line)):
                seen.append(line)
                line = rivalry.best_of(self._with_rivals(line))
            if line in seen:
                return line
        return None

    def _with_rivals(self, line: Line) -> list[Line]:
        return [each for each in self.lines if each is line or rivalry.are_rivals(line, each)]

    def _is_accounted_for(self, name: str, alignment: Alignment, findings: Findings) -> bool:
        """Whether each piece is an open line or its echo. A copy that fits as well is opened."""
        is_all = True
        for piece in alignment.solid:
            if known := self._known(name, piece, findings):
                is_all &= known.log_odds >= _CERTAIN_LOG_ODDS
                if name == findings.promising[0]:
                    known.sure_at_s.append(_middle_s(piece, findings))
            elif self.lines:
                is_all &= self._is_a_rival(name, alignment, piece, findings)
            else:
                return False
        return is_all

    def _is_a_rival(self, name: str, glance: Alignment, piece: Piece, findings: Findings) -> bool:
        line = self._line(name, glance, piece, findings)
        kin = {each: degree for each in self.lines if (degree := rivalry.kinship(line, each))}
        if not kin:
            return not line.frames
        times_s = np.arange(line.start_s, line.end_s, FRAME_S)
        lead = min(rivalry.lead(line, each, times_s) for each in kin)
        copies = [each for each in kin if kin[each] == Kinship.COPIES]
        # Another place in the same track is of no use until it fits better.
        is_wanted = lead > 0 or (lead == 0 and all(each.name != name for each in kin))
        if is_wanted and copies:
            studied = _studied(name, glance, findings)
            nearest = min(studied.pieces, key=lambda each: abs(each.first - piece.first))
            self._open(name, studied, nearest, findings, max(each.log_odds for each in copies))
        return lead <= 0

    def _known(self, name: str, piece: Piece, findings: Findings) -> Line | None:
        time_s, place_s = _middle_s(piece, findings), (piece.places.mean() - 1) * STEP_S
        for line in (each for each in self.lines if each.pitch == findings.speed):
            apart_s = math.remainder(line.reference_s(time_s) - place_s, line.profile.grid.wrap_s)
            if line.name == name and abs(apart_s) <= _SAME_LINE_S and not line.is_over(self.now_s):
                return line
        return None

    def _line(self, name: str, alignment: Alignment, piece: Piece, findings: Findings) -> Line:
        line = Line(name, alignment, piece, findings)
        line.follow(self._tape, self._tape.numbers[-2:])
        return line

    def _open(
        self,
        name: str,
        alignment: Alignment,
        piece: Piece,
        findings: Findings,
        log_odds: float,
        *,
        is_sure: bool = False,
    ) -> None:
        known = self._known(name, piece, findings)
        line = known or self._line(name, alignment, piece, findings)
        line.log_odds = max(line.log_odds, log_odds)
        line.sure_at_s += [_middle_s(piece, findings)] * is_sure
        if known:
            return
        line.trace_back(self._tape)
        for aired in self._aired:
            if rivalry.are_rivals(line, aired) and not _survives(line, aired):
                return
        if len(line.frames) * FRAME_S >= _SHORTEST_S:
            self.lines.append(line)


def _middle_s(piece: Piece, findings: Findings) -> float:
    return findings.time_s((piece.first + (len(piece.places) - 1) / 2) * CELL_S)


def _studied(name: str, glance: Alignment, findings: Findings) -> Alignment:
    """With what the waveform and the hashes say."""
    if glance.profile.kind == "hashes":
        return glance
    alignment = corroborated(findings.window, glance, findings.hits.get(name))
    if findings.speed != 1 and (alignment.waveform or 0) < HEARD:
        return replace(alignment, waveform=None)  # it takes the speed to a ten-thousandth
    return alignment


def _survives(line: Line, winner: Line) -> bool:
    """Cut the winner's time out of a line. Is the rest a play in its own right?"""
    line.give_way(winner.start_s, winner.end_s)
    is_long = len(line.frames) * FRAME_S >= _SHORTEST_S
    return is_long and any(line.start_s < each < line.end_s for each in line.sure_at_s)
