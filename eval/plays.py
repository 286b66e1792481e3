"""Score a log of plays against the truth, by plays and by seconds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from rerank.corpus.programmes import Airing


class Logged(NamedTuple):
    name: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Score:
    """Counts, which add up over recordings.

    A logged play is `found` if both of its ends are right, `misplaced` if it only overlaps a true
    play of its name, and otherwise `false`.
    """

    plays: int = 0
    found: int = 0
    misplaced: int = 0
    false: int = 0
    true_s: float = 0.0
    logged_s: float = 0.0
    shared_s: float = 0.0
    heard_s: float = 0.0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def rates(self) -> dict[str, float | None]:
        """None where there is nothing to divide by."""
        logged = self.found + self.misplaced + self.false
        return {
            "plays_precision": _ratio(self.found, logged),
            "plays_recall": _ratio(self.found, self.plays),
            "plays_f1": _ratio(2 * self.found, logged + self.plays),
            "seconds_precision": _ratio(self.shared_s, self.logged_s),
            "seconds_recall": _ratio(self.shared_s, self.true_s),
            "seconds_f1": _ratio(2 * self.shared_s, self.logged_s + self.true_s),
            "false_an_hour": _ratio(3600 * self.false, self.heard_s),
        }


def paired(
    truth: Sequence[Airing], logged: Sequence[Logged]
) -> list[tuple[str, Airing | None, Logged | None]]:
    """Each true play, `found` or `missed`, and then each other row, `misplaced` or `false`."""
    rest, pairs = list(logged), list[tuple[str, Airing | None, Logged | None]]()
    for airing in truth:
        row = next((each for each in rest if _is_right(airing, each)), None)
        pairs.append(("found" if row else "missed", airing, row))
        if row:
            rest.remove(row)
    for row in rest:
        under = next((airing for airing in truth if _is_under(airing, row)), None)
        pairs.append(("misplaced" if under else "false", under, row))
    return pairs


def score(truth: Sequence[Airing], logged: Sequence[Logged], heard_s: float) -> Score:
    outcomes = [outcome for outcome, _, _ in paired(truth, logged)]
    true_s, logged_s = _seconds(truth), _seconds(logged)
    shared_s = true_s + logged_s - _seconds([*truth, *logged])
    found, misplaced, false = map(outcomes.count, ("found", "misplaced", "false"))
    return Score(len(truth), found, misplaced, false, true_s, logged_s, shared_s, heard_s)


def count_named(truth: Sequence[Airing], logged: Sequence[Logged]) -> int:
    """Return how many true plays some row overlaps under the right name, whatever its ends."""
    return sum(any(_is_under(airing, row) for row in logged) for airing in truth)


def _is_under(airing: Airing, row: Logged) -> bool:
    return airing.name == row.name and airing.start_s < row.end_s and row.start_s < airing.end_s


def _is_right(airing: Airing, row: Logged) -> bool:
    return (
        airing.name == row.name
        and abs(row.start_s - airing.start_s) <= airing.slack_s[0]
        and abs(row.end_s - airing.end_s) <= airing.slack_s[1]
    )


def _seconds(spans: Iterable[Airing | Logged]) -> float:
    """A second counts once for each track that is in it."""
    total, reached = 0.0, dict[str, float]()
    for span in sorted(spans, key=lambda each: each.start_s):
        start_s = max(span.start_s, reached.get(span.name, span.start_s))
        total += max(0.0, span.end_s - start_s)
        reached[span.name] = max(start_s, span.end_s)
    return total


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
