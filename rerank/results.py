"""What an identification returns. Times are in seconds."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from rerank.display import notebook

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TAGS = ("artist", "title", "album", "isrc", "composer", "label", "publisher")
_WHOLE_COVERAGE = 0.95  # a station's fade may take the rest
_SKIP_S = 0.3


@dataclass(frozen=True)
class Segment:
    """A stretch of the query, and the stretch of the reference that it is."""

    query_start: float
    query_end: float
    reference_start: float
    reference_end: float
    filled: bool = False
    """True if it was placed from M, out of order; false if it was matched in order, from B."""
    verified: bool = False
    """True if the waveform confirms it. Its offset is then good to 2 ms."""
    tempo: float = 1.0
    """The query's over the reference's: to 10 parts in a million, if verified and 30 s long."""

    def rounded(self) -> "Segment":
        """Return it with its times to a millisecond."""
        times = self.query_start, self.query_end, self.reference_start, self.reference_end
        start, end, reference_start, reference_end = (round(time, 3) + 0.0 for time in times)
        return Segment(
            start, end, reference_start, reference_end, self.filled, self.verified, self.tempo
        )


@dataclass(frozen=True)
class Gap:
    """A stretch of the query in which a track, or a main part of its sound, is missing."""

    query_start: float
    query_end: float


def is_partial(coverage: float | None, segments: Sequence[Segment], *, has_gaps: bool) -> bool:
    """Return whether a play is known to be less than one whole airing of its track.

    It is if it has a gap, covers too little, or skips some of the track between its segments.
    """
    in_order = sorted(segments, key=lambda each: each.reference_start)
    ends_s = itertools.accumulate((each.reference_end for each in in_order), max)
    skips = any(
        it.reference_start - end_s >= _SKIP_S
        for it, end_s in zip(in_order[1:], ends_s, strict=False)
    )
    return has_gaps or skips or (coverage is not None and coverage < _WHOLE_COVERAGE)


@dataclass(frozen=True)
class Bounds:
    """The solved LFCSP instance. The optimum is proven where the two are equal."""

    objective: int
    upper_bound: int | None


@dataclass(frozen=True)
class Candidate:
    """One track, with the evidence for it."""

    name: str
    rank: int
    original_rank: int | None
    """The fingerprinter's rank; None unless that listed the track."""
    score: float | None = None
    """The objective, plus a fraction that breaks ties; None if the track could not be scored."""
    lfcs: Bounds | None = None
    segments: tuple[Segment, ...] = ()
    confidence: float | None = None
    """How likely it is that the query holds this track; None unless it leads or ties somewhere."""
    scorer: str | None = None
    pitch: float = 1.0
    """The query's frequencies over the reference's."""
    tempo: float = 1.0
    """The query's tempo over the reference's. A change of speed moves both factors alike."""
    tied_with: str | None = None
    """A better-ranked track that sounds the same wherever the query matches."""
    repeats_s: tuple[float, ...] = field(default=(), repr=False)
    """How far from `offset_s` the reference holds the query again."""
    database: str | None = None
    """The database that holds the track, as it was given."""
    tags: dict[str, str] = field(default_factory=dict, hash=False)
    """Those that the track's file has of `TAGS`."""
    heard_s: float | None = None
    """The seconds of the query in which a match, a tie or a related track is heard."""
    coverage: float | None = None
    """The share of the track, silence apart, that was heard as it is stored."""
    gaps: tuple[Gap, ...] = ()
    hashes: int = 0
    """The fingerprinter's count of aligned hashes; 0 for a track that it did not list."""
    raw_hashes: int = 0
    """Its count of common hashes, at any offset."""
    is_copy: bool = False
    """Whether it is the same recording as `tied_with` throughout, and not only in the query."""

    @property
    def rescued(self) -> bool:
        """Whether the track was found outside the fingerprinter's shortlist."""
        return self.original_rank is None

    @property
    def offset_s(self) -> float | None:
        """Where the query starts in the reference, going by the longest segment."""
        if not self.segments:
            return None
        longest = max(self.segments, key=lambda each: each.query_end - each.query_start)
        return round(longest.reference_start - longest.query_start * self.tempo, 3) + 0.0

    @property
    def offsets_s(self) -> tuple[float, ...]:
        """In order, every place in the reference where the query fits about as well."""
        if (offset_s := self.offset_s) is None:
            return ()
        return tuple(sorted(round(offset_s + apart_s, 3) for apart_s in (0, *self.repeats_s)))


@dataclass(frozen=True)
class Explanation:
    """Why a query's first candidate, of this `name`, leads the next that is no copy of it."""

    name: str | None = None
    confidence: float = 0.0
    parts: dict[str, dict[str, float]] = field(default_factory=dict, hash=False)
    """For `presence` and `identity`, the named terms of their log odds in its surest window."""
    times_s: tuple[float, ...] = ()
    """The start of each block of the query that was searched."""
    evidence: tuple[float, ...] = ()
    runner_up: str | None = None
    runner_up_evidence: tuple[float, ...] = ()

    def __repr__(self) -> str:
        return notebook.explanation_text(self)


@dataclass(frozen=True)
class Result:
    """The answer for one query. `candidates` are listed, best first, even with no match."""

    query: str
    candidates: tuple[Candidate, ...] = ()
    matches: tuple[str, ...] = ()
    """The tracks that pass the threshold, best first: several for a broadcast, and no ties."""
    error: str | None = None
    notices: tuple[str, ...] = ()
    """What would make the answer better, such as audio that was not found."""
    explanation: Explanation = field(default=Explanation(), compare=False)
    """What `explain` is made from."""
    related: tuple[str, ...] = ()
    """The tracks that surely share sound with the query and are no match: a layer, or a jingle."""
    duration_s: float | None = None
    """The query's length, if it is audio."""

    def __repr__(self) -> str:
        return notebook.text(self)

    def _repr_html_(self) -> str:
        return notebook.html(self)

    def explain(self) -> Explanation:
        """Return the parts of the confidence, and the two best tracks' evidence over time."""
        names = [*(each.name for each in self.candidates if not each.tied_with), None, None]
        return dataclasses.replace(
            self.explanation, name=names[0], runner_up=names[1], confidence=self.confidence
        )

    def plot(self) -> "Figure":
        """Return the Matplotlib figure of `--plot`. Raises a RerankError if it has no candidate."""
        return notebook.figure(self)

    @property
    def match(self) -> str | None:
        """The first candidate's name, if its confidence reaches the threshold."""
        return self.matches[0] if self.matches else None

    @property
    def matched(self) -> tuple[Candidate, ...]:
        """The candidates that `matches` names. Two databases may each have a track of one name."""
        left, found = list(self.matches), []
        for candidate in self.candidates:
            if candidate.name in left and not candidate.tied_with:
                left.remove(candidate.name)
                found.append(candidate)
        return tuple(found)

    @property
    def confidence(self) -> float:
        """The first candidate's, from 0 to 1."""
        return (self.candidates[0].confidence or 0.0) if self.candidates else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The object that `rerank --json` prints."""
        candidates = [
            {
                **{k: v for k, v in dataclasses.asdict(candidate).items() if k != "repeats_s"},
                "segments": [dataclasses.asdict(segment) for segment in candidate.segments],
                "gaps": [dataclasses.asdict(gap) for gap in candidate.gaps],
                "offset_s": candidate.offset_s,
                "offsets_s": list(candidate.offsets_s),
                "rescued": candidate.rescued,
            }
            for candidate in self.candidates
        ]
        return {
            "query": self.query,
            "match": self.match,
            "confidence": self.confidence,
            "error": self.error,
            "matches": list(self.matches),
            "notices": list(self.notices),
            "candidates": candidates,
            "related": list(self.related),
            "duration_s": self.duration_s,
        }


@dataclass(frozen=True)
class Play:
    """One use of a track in a recording or a stream, with its cuts and loops."""

    query: str
    name: str
    state: Literal["playing", "ended", "withdrawn"]
    """One that is `playing` comes again: `ended`, with its final times, or `withdrawn`."""
    query_start: float
    query_end: float
    reference_start: float
    reference_end: float
    confidence: float
    pitch: float = 1.0
    tempo: float = 1.0
    database: str | None = None
    tags: dict[str, str] = field(default_factory=dict, hash=False)
    segments: tuple[Segment, ...] = ()
    """One for each cut or turn of a loop."""
    heard_s: float = 0.0
    """The seconds of the recording in which the track is heard."""
    coverage: float | None = None
    """The share of the track, silence apart, that was heard as it is stored; None if not known."""
    gaps: tuple[Gap, ...] = ()
    id: str = ""
    """The same in each of its rows."""
    started_at: str | None = None
    """ISO 8601 in UTC, if the time of day is known."""
    ended_at: str | None = None

    @property
    def partial(self) -> bool:
        """Whether it is known to be less than one whole airing of its track."""
        return is_partial(self.coverage, self.segments, has_gaps=bool(self.gaps))

    def to_dict(self) -> dict[str, Any]:
        """The object that `rerank monitor --json` prints."""
        fields = dataclasses.asdict(self)
        lists = {name: list(fields[name]) for name in ("segments", "gaps")}
        return fields | lists | {"partial": self.partial}


@dataclass(frozen=True)
class Unidentified:
    """A stretch of a recording or a stream that holds no play."""

    query: str
    state: Literal["unknown", "silence", "outage", "withdrawn"]
    query_start: float
    query_end: float
    id: str = ""
    started_at: str | None = None
    ended_at: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `rerank monitor --json` prints. It has a play's fields, mostly null."""
        empty: dict[str, Any] = {"tags": {}, "segments": [], "gaps": [], "heard_s": 0.0}
        nulls = dict.fromkeys([*(each.name for each in dataclasses.fields(Play)), "partial"])
        return nulls | empty | dataclasses.asdict(self)


class Row(NamedTuple):
    """One line of the monitor's output, or an update of what is still going on, for a log alone."""

    entry: Play | Unidentified
    is_update: bool = False


@dataclass(frozen=True)
class Synced:
    """Where one file lies on a reference recording. It has no `segments` if it cannot be placed."""

    query: str
    offset_s: float | None = None
    """Where the file starts in the reference; negative if before it."""
    drift_ppm: float | None = None
    """By how many parts in a million the file plays fast."""
    verified: bool = False
    """Whether the waveform confirms every take."""
    segments: tuple[Segment, ...] = ()
    """One for each take."""
    output: str | None = None
    """The aligned file, if one was written."""
    error: str | None = None
    notices: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that `rerank sync --json` prints."""
        fields = dataclasses.asdict(self)
        return fields | {name: list(fields[name]) for name in ("segments", "notices")}
