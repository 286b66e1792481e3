"""How a new part of the log stands to an old one: the same airing again, or the next part of it.

A *part* is what one run has heard of a play, as a row of the table `parts`.
"""

from pathlib import PurePath
from typing import Any, TypeAlias

from rerank.follow.spans import Span
from rerank.runtime.times import posix
from rerank.station.origins import Origin

Part: TypeAlias = dict[str, Any]

_IN_LINE_S = 5.0  # each run's time of day is good to 2 s, and a stream's delay may change
_SAME_S = 0.2


def is_repeat(new: Part, old: Part, origin: Origin) -> bool:
    """Return whether a new part is surely an old one again, or names what that left unknown.

    The proof is the recording's own sound, or a station and a time of day, or else the same source
    with the same place in the track at the same moment.
    """
    if origin.is_dated_on_arrival:
        return False
    if not _is_one_track(new, old) and (old["name"] or (new["name"] and old["state"] != "unknown")):
        return False
    is_dated = bool(new["started_at"] and old["started_at"])
    own, other = (span_of(each, is_dated=is_dated) for each in (new, old))
    shared_s = own.within(other).length_s
    # A stream's burst gives a new run the end of what the last one heard, which is not all of it.
    least_s = 0 if origin.openings else other.length_s - _IN_LINE_S
    if shared_s < least_s or 2 * shared_s <= min(own.length_s, other.length_s):
        return False
    if old["content"] in origin.openings:
        return True
    if is_dated:
        is_one = _is_one_source(new, old, origin)
    else:  # a file behind an address has neither times nor a digest
        is_one = new["origin"] == old["origin"] and not (origin.openings or old["started_at"])
    if (is_dated and origin.is_station) or not (is_one and new["name"] and old["name"]):
        return is_one
    lead_s = new["reference_start"] - old["reference_start"] - (own.start_s - other.start_s)
    return abs(lead_s) <= _SAME_S


def is_joined(new: Part, old: Part, origin: Origin) -> bool:
    """Return whether two parts are of one play, across a restart or in consecutive recordings."""
    if not (new["name"] and new["name"] == old["name"] and new["started_at"] and old["started_at"]):
        return False
    earlier, later = sorted([old, new], key=lambda each: each["started_at"])
    break_s = posix(later["started_at"]) - posix(earlier["ended_at"])
    due_s = earlier["reference_end"] + break_s * earlier["tempo"]
    if abs(later["reference_start"] - due_s) > _IN_LINE_S:
        return False
    is_one = _is_one_source(new, old, origin)
    if origin.is_station and not origin.is_dated_on_arrival:  # a burst may repeat any of the first
        return is_one
    are_next_files = bool(new["content"] and old["content"]) and abs(break_s) <= _IN_LINE_S
    is_further = later["reference_start"] > earlier["reference_start"] + _SAME_S
    return (is_one or are_next_files) and is_further and break_s >= -_IN_LINE_S


def continued(new: Part, old: Part) -> Part:
    """Return a part as one of an old part's play, without credit for the time that both have."""
    own = span_of(new)
    share = 1 - own.within(span_of(old)).length_s / max(own.length_s, _SAME_S)
    coverage = new["coverage"] and round(share * new["coverage"], 4)
    heard_s = round(share * new["heard_s"], 3)
    return new | {"play": old["play"], "heard_s": heard_s, "coverage": coverage}


def trimmed(new: Part, old: Part, origin: Origin) -> Part:
    """Return an unidentified stretch without what a burst has repeated of an old one's end."""
    if new["name"] or old["name"] or not (new["started_at"] and old["started_at"]):
        return new
    if origin.is_dated_on_arrival or not _is_one_source(new, old, origin):
        return new
    own, other = span_of(new), span_of(old)
    if not other.start_s < own.start_s < other.end_s < own.end_s:
        return new
    query_start = round(new["query_start"] + other.end_s - own.start_s, 3)
    return new | {"started_at": old["ended_at"], "query_start": query_start}


def span_of(part: Part, *, is_dated: bool = True) -> Span:
    """Return when a part aired, in POSIX seconds, or else where it lies in its recording."""
    if is_dated:
        return Span(posix(part["started_at"]), posix(part["ended_at"]))
    return Span(part["query_start"], part["query_end"])


def _is_one_source(new: Part, old: Part, origin: Origin) -> bool:
    """A station goes by its name. Files are one source if only their suffixes differ."""
    if origin.is_station:
        return bool(new["query"] == old["query"])
    if new["content"] and old["content"]:
        return PurePath(new["origin"]).with_suffix("") == PurePath(old["origin"]).with_suffix("")
    return bool(new["origin"] == old["origin"])


def _is_one_track(new: Part, old: Part) -> bool:
    """Return whether two parts have one name, or differ in nothing else, as after a renaming."""
    if not (new["name"] and old["name"]):
        return False
    times = "query_start", "query_end", "reference_start"
    return new["name"] == old["name"] or all(abs(new[n] - old[n]) < _SAME_S for n in times)
