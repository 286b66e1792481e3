"""A path's trace: what each frame of the recording shows along it, for as long as it is heard."""

import math
from dataclasses import replace

import numpy as np

from rerank.account import emissions
from rerank.account.paths import Path
from rerank.account.reading import Pairing, Reading, read
from rerank.account.spans import Span, intersection
from rerank.account.time_map import Anchor, verified_map
from rerank.profiles.spectra import FRAME_S, Floats

_NEVER = -1e3  # the emission of a frame that was not read


class Trace:
    """Its arrays have an entry for each frame of the pairing's span: see `frames_in`.

    They are those of a `Reading`, where `is_read`, and 0 elsewhere.
    """

    def __init__(self, pairing: Pairing, path: Path) -> None:
        """Read the path's own span, and then go on to either side."""
        self.path, self._pairing = path, pairing
        count, levels = len(frames_in(pairing.span, pairing)), pairing.config.segmentation.levels
        self.is_read, self.is_audible = np.zeros((2, count), bool)
        self.cosines, self.scores, self.excess_db = np.zeros((3, count), np.float32)
        self.missing_nats = np.full(count, -pairing.config.account.intact_nats[0], np.float32)
        self._nats = np.full((count, len(levels)), _NEVER, np.float32)
        self.anchors: list[Anchor] = []
        self.branches: list[Path] = []
        """Where the waveform lay a little off this path, as it does once some samples are lost."""
        self._follow()

    def nats(self, *, with_waveform: bool) -> Floats:
        """Return the (frames, levels) emissions. A waveform that is not there counts against it."""
        config, nats = self._pairing.config, self._nats.copy()
        if with_waveform:
            waveform = emissions.waveform_nats(self.scores, config.segmentation)
            nats += waveform * self.is_audible[:, None]
        inner = self.path.span.widened(-min(config.account.rough_s, self.path.span.length_s / 4))
        nats[_sliced(frames_in(inner, self._pairing))] += config.account.prior_nats
        natural = self._extent(self.path).within(self._pairing.span)
        for edge in (frames := frames_in(natural, self._pairing))[:1], frames[-1:]:
            nats[edge] += config.segmentation.natural_edge_nats
        return nats

    def heard(self, frames: range) -> Path:
        """Return the path in these frames, with the map that their waveform gives, if it does."""
        pairing, config, path = self._pairing, self._pairing.config.account, self.path
        span = span_of(frames, pairing)
        z_score = self.scores[_sliced(frames)].sum() / math.sqrt(len(frames))
        is_verified = z_score**2 / 2 >= pairing.config.verification.verified_nats and z_score > 0
        if self.anchors:
            inside = [each for each in self.anchors if span.start_s <= each.time_s <= span.end_s]
            anchors = inside if len(inside) > 1 else self.anchors
            path = replace(path, time_map=verified_map(anchors, span, config))
        # An edge that is within a frame of the reference's own is that edge.
        ends = self._extent(path).within(pairing.span)
        near = (end if abs(end - at) <= FRAME_S else at for at, end in zip(span, ends, strict=True))
        return replace(path, span=Span(*near).within(ends), is_verified=bool(is_verified))

    def _follow(self) -> None:
        config, path = self._pairing.config.account, self.path
        limits = self._extent(path).widened(FRAME_S).within(path.limits).within(self._pairing.span)
        own = path.span.within(limits)
        reached = own.widened(config.margin_s).within(limits)
        if 0 < own.length_s < config.margin_s:  # too little to know the channel by
            own = reached
        guides = [path]  # the path as it was before each passage, and after the last
        for known in own.divided(config.passage_s):
            start_s = reached.start_s if known.start_s == own.start_s else known.start_s
            end_s = reached.end_s if known.end_s == own.end_s else known.end_s
            guides.append(self._read(guides[-1], known, Span(start_s, end_s)))
        if own.length_s:
            first = next((each for each in guides if each is not path), path)
            self._go_on(first, reached.start_s, limits.start_s)
            self._go_on(guides[-1], reached.end_s, limits.end_s)

    def _go_on(self, guide: Path, edge_s: float, limit_s: float) -> None:
        """Read from an edge towards a limit, while the last of what was read is heard."""
        config = self._pairing.config
        step_s = math.copysign(config.account.step_s, limit_s - edge_s)
        last_s = math.copysign(config.account.margin_s / 2, step_s)
        while edge_s != limit_s and self._is_heard(Span(*sorted([edge_s - last_s, edge_s]))):
            further_s = edge_s + step_s if abs(limit_s - edge_s) > abs(step_s) else limit_s
            known, span = (Span(*sorted([edge_s - step_s, each])) for each in (edge_s, further_s))
            guide, edge_s = self._read(guide, known, span), further_s

    def _is_heard(self, span: Span) -> bool:
        frames = _sliced(frames_in(span, self._pairing))
        nats = self._nats[frames]
        if self.anchors:
            waveform = emissions.waveform_nats(
                self.scores[frames], self._pairing.config.segmentation
            )
            nats = nats + waveform
        return bool(nats.sum(axis=0).max() > 0)

    def _read(self, guide: Path, known: Span, span: Span) -> Path:
        """Take in a passage, and return the path as it then seems to lie."""
        if not (reading := read(self._pairing, guide, known, span)):
            return guide
        config = self._pairing.config
        if reading.anchors:
            line = verified_map(reading.anchors, known, config.account).straight()
            found = replace(reading.path, span=known, time_map=line)
            if not self.anchors or guide.is_in_line_with(found, config):
                guide = found
                self.anchors += reading.anchors
            else:
                self.branches.append(found)
                reading = replace(reading, scores=None, missing_nats=None)
        self._take_in(reading, span)
        return guide

    def _take_in(self, reading: Reading, span: Span) -> None:
        """Give each frame that is new the values of the reference's nearest."""
        own = np.array(frames_in(span, self._pairing), int)
        times_s = self._pairing.span.start_s + (own + 0.5) * FRAME_S
        theirs = reading.path.time_map.frames_at(times_s)
        is_new = ~self.is_read[own] & (theirs >= 0) & (theirs < self._pairing.profile.frames)
        own, theirs = own[is_new], theirs[is_new]
        self.is_read[own], self.is_audible[own] = True, self._pairing.is_audible[theirs]
        for mine, values in (
            (self.cosines, reading.cosines),
            (self._nats, reading.nats),
            (self.excess_db, reading.excess_db),
            (self.scores, reading.scores),
            (self.missing_nats, reading.missing_nats),
        ):
            if values is not None:
                mine[own] = values.take(theirs - reading.frames.start, axis=0, mode="clip")

    def _extent(self, path: Path) -> Span:
        """Return when the reference starts and ends, along a path."""
        return Span(*map(path.time_map.time_s, (0, self._pairing.profile.frames - 0.5)))


def frames_in(span: Span, pairing: Pairing) -> range:
    """Return the frames whose middles lie in a span. Frame 0 starts where the pairing does."""
    first, stop = (round((each - pairing.span.start_s) / FRAME_S) for each in span)
    return intersection(range(first, stop), range(round(pairing.span.length_s / FRAME_S)))


def span_of(frames: range, pairing: Pairing) -> Span:
    """Return the time that these frames take."""
    start_s = pairing.span.start_s
    return Span(start_s + frames.start * FRAME_S, start_s + frames.stop * FRAME_S)


def _sliced(frames: range) -> slice:
    return slice(frames.start, max(frames.start, frames.stop))
