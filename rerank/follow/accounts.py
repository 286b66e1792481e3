"""An account: the paths along which a track was heard, in order, and the gaps within them."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypedDict

import numpy as np

from rerank.config import Config
from rerank.follow.paths import Path
from rerank.follow.spans import ALWAYS, Span, union
from rerank.profiles import levels
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S
from rerank.results import Gap, Segment
from rerank.scoring.lfcsp_encoding import are_filled
from rerank.scoring.local_alignment import Run
from rerank.scoring.similarity import BLOCK_S, BLOCK_STRIDE, HALF_HOP_S


class Heard(TypedDict):
    """The fields that a play and a match take from an account."""

    segments: tuple[Segment, ...]
    heard_s: float
    coverage: float | None
    gaps: tuple[Gap, ...]
    pitch: float
    tempo: float


@dataclass(frozen=True)
class Account:
    """`gaps` lie between the paths where the track is missing, and on them where a part is."""

    paths: tuple[Path, ...] = ()
    gaps: tuple[Span, ...] = ()

    @classmethod
    def of(cls, paths: Iterable[Path], gaps: Iterable[Span], config: Config) -> "Account":
        """Return the account in which a path that merely goes on from another is joined to it."""
        gaps, joined = union(gaps), list[Path]()
        for path in sorted((p for p in paths if p.span.length_s), key=lambda each: each.span):
            if joined and _goes_on(joined[-1], path, gaps, config):
                path = joined.pop().joined(path, config)
            joined.append(path)
        return cls(tuple(joined), tuple(gaps))

    @classmethod
    def along(cls, path: Path, span: Span = ALWAYS) -> "Account":
        """Return the account that takes a path's word for it, within a span."""
        path = replace(path, span=path.span.within(span))
        return cls((path,) if path.span.length_s else ())

    @classmethod
    def of_parts(cls, parts: Iterable["Account"], config: Config) -> "Account":
        """Return consecutive accounts as one. The track is missing between them."""
        parts = sorted((each for each in parts if each.paths), key=lambda each: each.span)
        between = (Span(a.span.end_s, b.span.start_s) for a, b in itertools.pairwise(parts))
        gaps = [each for each in between if each.length_s >= config.account.min_gap_s]
        gaps += [gap for each in parts for gap in each.gaps]
        return cls.of((path for each in parts for path in each.paths), gaps, config)

    @property
    def span(self) -> Span:
        """From the first moment that was heard to the last. There must be a path."""
        return Span(self.paths[0].span.start_s, max(each.span.end_s for each in self.paths))

    @cached_property
    def intact(self) -> list[Span]:
        """When the track is heard as it is stored."""
        return union(part for each in self.paths for part in each.span.without(self.gaps))

    def only(self, paths: Iterable[Path]) -> "Account":
        """Return the account of some consecutive paths."""
        if not (part := Account(tuple(paths))).paths:
            return part
        gaps = (gap.within(part.span) for gap in self.gaps)
        return replace(part, gaps=tuple(gap for gap in gaps if gap.length_s))

    def shifted(self, by_s: float) -> "Account":
        """Return the account of a copy of the track, in which each sound comes so much later."""
        paths = (replace(each.shifted(by_s), is_verified=False) for each in self.paths)
        return replace(self, paths=tuple(paths))

    def in_order(self) -> "Account":
        """Return it with those paths marked as filled that the LFCSP cannot match in order."""
        if len(self.paths) < 2:
            return self
        runs, first = [], 0
        for path in self.paths:  # each block counts for one unit, and one more for each path
            start, stop = (each / HALF_HOP_S for each in path.reference)
            positions = np.arange(start, stop, BLOCK_STRIDE).astype(np.int32)
            runs.append(Run(first, positions, path.reference.length_s / BLOCK_S + 1))
            first += len(positions)
        marked = zip(self.paths, are_filled(runs), strict=True)
        return replace(self, paths=tuple(replace(path, is_filled=it) for path, it in marked))

    def heard(self, profile: Profile, config: Config) -> Heard:
        """Return it as users get it. The speed is that of the longest path."""
        pitch, tempo = max(self.paths, key=lambda each: each.span.length_s).pitch_and_tempo
        gaps = self.only(self.paths).gaps
        return Heard(
            segments=tuple(each.segment() for each in self.paths),
            heard_s=round(sum(each.length_s for each in self.intact), 3),
            coverage=self._coverage(profile, config),
            gaps=tuple(Gap(round(start, 3), round(end, 3)) for start, end in gaps),
            pitch=pitch,
            tempo=tempo,
        )

    def _coverage(self, profile: Profile, config: Config) -> float | None:
        """Return the share of the audible frames that were heard, if the length is known."""
        if not profile.has_known_end:
            return None
        is_heard = np.zeros(profile.frames, bool)
        for path in self.paths:
            for part in path.span.without(self.gaps):
                first, last = path.time_map.frames_at(np.array(part)).clip(0)
                is_heard[first : last + 1] = True
        if profile.is_dense:
            is_heard = is_heard[levels.audible(profile, config.account.silence_db)]
        return round(float(is_heard.sum()) / max(1, len(is_heard)), 4)


def _goes_on(earlier: Path, later: Path, gaps: list[Span], config: Config) -> bool:
    """Return whether there is no cut between two paths, and no gap."""
    between = Span(earlier.span.end_s, later.span.start_s)
    missing_s = sum(gap.within(between).length_s for gap in gaps)
    is_near = between.length_s <= config.segmentation.max_gap_s and missing_s <= 2 * FRAME_S
    return is_near and earlier.is_in_line_with(later, config)
