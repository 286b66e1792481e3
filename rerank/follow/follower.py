"""The follower: what each frame of a recording shows of a reference, along one path.

Frame `n` is the recording's time from `n * FRAME_S` on. The follower takes in readings of passages
in any order, so a stream extends it as the sound arrives, and a file is a stream that ends.
"""

import math
from dataclasses import replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.follow import emissions
from rerank.follow.deficits import missing_nats
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing, Reading, read
from rerank.follow.segmentation import OFF, viterbi
from rerank.follow.spans import Span, frames_in, span_of
from rerank.follow.time_map import Anchor, verified_map
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, SECOND_FRAMES, Floats, mean_over_time

_NEVER = -1e3  # the emission of a frame that was not read


class State(IntEnum):
    """What a frame says of the reference."""

    HEARD = 0
    MASKED = 1
    """No evidence either way: other sound drowns the reference, or that is silent."""
    MISSING = 2
    """The reference, or a main layer of it, would have been heard and was not."""


class Follower:
    """Indexing it with a range of frames gives their rows of the readings so far.

    A row has the values of a `Reading` where it `is_read`. `anchors` are those of the waveform.
    """

    def __init__(self, profile: Profile, path: Path, config: Config) -> None:
        self.profile, self.path, self.config = profile, path, config
        self.anchors: list[Anchor] = []
        self.branches: list[Path] = []
        """Where the waveform lay a little off this path, as it does once some samples are lost."""
        flags = [(name, bool) for name in ("is_read", "is_audible")]
        values = [(name, np.float32) for name in ("fits", "scores", "excess_db", "missing_nats")]
        levels = emissions.level_count(profile, config.segmentation)
        self._unread = np.zeros((), [*flags, *values, ("nats", np.float32, (levels,))])
        self._unread["nats"], self._unread["missing_nats"] = _NEVER, -config.account.gap_costs[0]
        self.frames, self._rows = range(0), np.full(0, self._unread)

    def __getitem__(self, frames: range) -> NDArray[np.void]:
        first, stop = (each - self.frames.start for each in (frames.start, frames.stop))
        if 0 <= first <= stop <= len(self._rows):
            return self._rows[first:stop]
        rows, held = np.full(len(frames), self._unread), self._rows[max(0, first) : max(0, stop)]
        rows[max(0, -first) :][: len(held)] = held[: len(rows)]
        return rows

    @property
    def has_scores(self) -> bool:
        """Whether the waveform, or the partials alone, have verified any passage."""
        return bool(self._rows["scores"].any())

    def take_in(self, reading: Reading, span: Span, is_audible: NDArray[np.bool_] | None) -> None:
        """Give each frame of a span that is new the values of the reference's nearest frame."""
        own, held = frames_in(span), self.frames or frames_in(span)
        grown = range(min(own.start, held.start), max(own.stop, held.stop))
        self._rows, self.frames = self[grown], grown
        theirs = reading.path.time_map.frames_at((np.array(own) + 0.5) * FRAME_S)
        rows, playable = self[own], self.profile.playable
        is_new = ~rows["is_read"] & (theirs >= playable.start) & (theirs < playable.stop)
        is_new &= bool(reading.frames)
        theirs = theirs[is_new]
        rows["is_read"][is_new] = True
        rows["is_audible"][is_new] = True if is_audible is None else is_audible[theirs]
        found = {name: getattr(reading, name) for name in ("fits", "nats", "excess_db", "scores")}
        if reading.signs is not None:
            found["missing_nats"] = missing_nats(reading.signs, self.config.account)
        for name, values in found.items():
            if values is not None and len(theirs):
                rows[name][is_new] = values.take(theirs - reading.frames.start, axis=0, mode="clip")

    def forget(self, first: int) -> None:
        """Drop the frames before this one, so that a step costs no more in a play of hours."""
        kept = range(max(first, self.frames.start), self.frames.stop)
        self._rows, self.frames = self[kept].copy(), kept

    def nats(self, within: Span, *, with_waveform: bool = False) -> Floats:
        """Return the (frames, levels) emissions of a span that holds all that can be read of it.

        With the waveform, a frame that disagrees with the reference's lowers the path's score.
        """
        config, frames = self.config.segmentation, frames_in(within)
        rows = self[frames]
        nats = rows["nats"].copy()
        if with_waveform:
            nats += emissions.waveform_nats(rows["scores"], config) * rows["is_audible"][:, None]
        if len(read := np.flatnonzero(rows["is_read"])):
            natural = frames_in(self.path.extent(self.profile).within(within))
            for own, edge in (read[0], natural.start), (read[-1], natural.stop - 1):
                nats[own] += config.natural_edge_nats * (abs(frames[own] - edge) <= 1)
        return nats

    def states(self, frames: range) -> NDArray[np.int64]:
        """Return the `State` of each frame of a stretch that the segmentation gave this path."""
        config, rows = self.config, self[frames]
        most = config.account.max_missing_nats
        nats = rows["missing_nats"].clip(-most, most) * rows["is_audible"]
        is_unlike = rows["fits"] < config.segmentation.levels[0]
        is_unlike &= rows["scores"] < config.segmentation.waveform_means[-2]
        if self.profile.levels is not None:
            is_quiet = rows["excess_db"] < np.median(rows["excess_db"]) - config.account.dropout_db
            nats[is_quiet & is_unlike & rows["is_audible"]] = config.account.gap_edge_nats
        is_missing = viterbi(nats[:, None, None], config.account.gap_edge_nats) != OFF
        return np.where(is_missing, State.MISSING, np.where(is_unlike, State.MASKED, State.HEARD))

    def states_beside(self, heard: range, frames: range) -> NDArray[np.int64]:
        """Return the `State` of frames in which the path is off, by how it was `heard` nearby.

        A frame is masked if the reference is silent there, or if the recording is much louder.
        """
        config, rows, known = self.config.account, self[frames], self[heard]
        masking_db = np.interp(known["fits"].mean(), config.masking_cosines, config.masking_db)
        excess_db = mean_over_time(rows["excess_db"][:, None], SECOND_FRAMES)[:, 0]
        is_drowned = excess_db > np.median(known["excess_db"]) + masking_db
        is_masked = rows["is_read"] & (is_drowned | ~rows["is_audible"])
        return np.where(is_masked, State.MASKED, State.MISSING)

    def heard(self, frames: range, within: Span) -> Path:
        """Return the path in these frames, with the map that their waveform gives, if it does."""
        config, path, span = self.config, self.path, span_of(frames)
        z_score = self[frames]["scores"].sum() / math.sqrt(len(frames))
        is_verified = self.anchors and z_score >= math.sqrt(2 * config.verification.verified_nats)
        if self.anchors:
            inside = [each for each in self.anchors if span.start_s <= each.time_s <= span.end_s]
            anchors = inside if len(inside) > 1 else self.anchors
            path = replace(path, time_map=verified_map(anchors, span, config.account))
        # An edge that is within a frame of the reference's own is that edge.
        ends = path.extent(self.profile).within(within)
        near = (end if abs(end - at) <= FRAME_S else at for at, end in zip(span, ends, strict=True))
        return replace(path, span=Span(*near).within(ends), is_verified=bool(is_verified))

    def listen(self, pairing: Pairing) -> None:
        """Read the path's span with its waveform, and go on to either side while it is heard."""
        config, path = self.config.account, self.path
        limits = path.extent(self.profile).widened(FRAME_S).within(path.limits).within(pairing.span)
        own = path.span.within(limits)
        margin_s = min(max(own.length_s, config.least_margin_s), config.margin_s)
        reached = own.widened(margin_s).within(limits)
        if 0 < own.length_s < config.margin_s:  # too little to know the channel by
            own = reached
        guides = [path]  # the path as it was before each passage, and after the last
        for known in own.divided(config.passage_s):
            start_s = reached.start_s if known.start_s == own.start_s else known.start_s
            end_s = reached.end_s if known.end_s == own.end_s else known.end_s
            guides.append(self._read(pairing, guides[-1], known, Span(start_s, end_s)))
        if own.length_s:
            first = next((each for each in guides if each is not path), path)
            self._go_on(pairing, first, reached.start_s, limits.start_s, margin_s)
            self._go_on(pairing, guides[-1], reached.end_s, limits.end_s, margin_s)

    def _go_on(
        self, pairing: Pairing, guide: Path, edge_s: float, limit_s: float, margin_s: float
    ) -> None:
        """Read from an edge towards a limit, while the outer half of the margin is heard."""
        config, way = self.config.account, math.copysign(1, limit_s - edge_s)
        step_s, last_s = config.step_s * margin_s / config.margin_s, way * margin_s / 2
        while edge_s != limit_s and self._is_heard(Span(*sorted([edge_s - last_s, edge_s]))):
            further_s = edge_s + way * step_s if abs(limit_s - edge_s) > step_s else limit_s
            known, span = (Span(*sorted([edge_s - way * step_s, it])) for it in (edge_s, further_s))
            guide, edge_s = self._read(pairing, guide, known, span), further_s
            step_s = min(2 * step_s, config.step_s)

    def _is_heard(self, span: Span) -> bool:
        rows = self[frames_in(span)]
        nats = rows["nats"]
        if self.has_scores:
            nats = nats + emissions.waveform_nats(rows["scores"], self.config.segmentation)
        return bool(nats.sum(axis=0).max() > self.config.account.going_on_nats)

    def _read(self, pairing: Pairing, guide: Path, known: Span, span: Span) -> Path:
        """Take in a passage, and return the path as it then seems to lie."""
        if not (reading := read(pairing, guide, known, span)):
            return guide
        if reading.anchors:
            line = verified_map(reading.anchors, known, self.config.account).straight()
            found = replace(reading.path, span=known, time_map=line)
            if not self.anchors or guide.is_in_line_with(found, self.config):
                guide = found
                self.anchors += reading.anchors
            else:
                self.branches.append(found)
                reading = replace(reading, scores=None, signs=None)
        self.take_in(reading, span.within(pairing.span), pairing.is_audible)
        return guide
