"""Hashes to alignments: a compiled equivalent of Audfprint's `Matcher`.

Audfprint leaves ties to NumPy's unstable sort, and on a hard query ties decide who makes the
shortlist. So both of its sorts are repeated here on arrays of the same type, length and order.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.table import Table, track_ids
from rerank.errors import DatabaseError
from rerank.runtime.jit import kernel

Integers = NDArray[np.int64]

_ROWS_PER_TRACK = 101  # Audfprint stops once it has more than 100
_HASHES_AT_ONCE = 8192  # bounds memory on long queries
_NEAR_FRAMES, _ACROSS_A_WRAP_FRAMES, _FEWEST_HASHES = 2, 200, 6
_OFFSET_BITS = 36  # a vote is rank << 36 | offset + 2 ** 35


def match(
    table: Table, hashes: NDArray[np.int32], *, floor: int, window: int, depth: int
) -> NDArray[np.int32]:
    """Rows (track id, aligned count), as the first two columns of `Matcher.match_hashes`.

    `floor`, `window` and `depth` are its `threshcount`, `window` and `search_depth`.
    """
    kept = list(_hits(table, hashes)) if len(hashes) <= _HASHES_AT_ONCE else []
    raw_counts = np.zeros(len(table.hashes_per_track), np.int64)
    for tracks, _, _ in kept or _hits(table, hashes):
        if tracks.max(initial=-1) >= len(raw_counts):
            raise DatabaseError("the hash table holds tracks that it has no names for: rebuild it")
        raw_counts += np.bincount(tracks, minlength=len(raw_counts))
    examined = _most_hit(raw_counts, table.hashes_per_track, floor)[:depth]
    if len(examined) == 0:
        return np.empty((0, 2), np.int32)

    ranks = np.full(len(raw_counts), -1)
    ranks[examined] = np.arange(len(examined))
    votes, cast = np.empty(raw_counts[examined].sum(), np.int64), 0
    for tracks, entries, query_frames in kept or _hits(table, hashes):
        chosen = np.flatnonzero((ranks >= 0)[tracks])
        offsets = (entries[chosen] & ((1 << table.time_bits) - 1)) - query_frames[chosen]
        votes[cast : cast + len(chosen)] = (ranks[tracks[chosen]] << _OFFSET_BITS) + offsets
        cast += len(chosen)
    votes += 1 << (_OFFSET_BITS - 1)
    votes.sort()

    rows = np.empty((min(len(votes), len(examined) * _ROWS_PER_TRACK), 2), np.int32)
    offsets, counts, modes = np.empty((3, raw_counts[examined].max()), np.int64)
    rows = rows[: _align(votes, int(floor), int(window), offsets, counts, modes, rows)]
    rows[:, 0] = examined[rows[:, 0]]
    return rows[(-rows[:, 1]).argsort()]


class Counts(NamedTuple):
    """What Audfprint prints of one alignment: its hashes, the track's, and the rank by those."""

    aligned: int
    raw: int
    raw_rank: int


def counts_at(
    table: Table,
    hashes: NDArray[np.int32],
    places: Sequence[tuple[list[int], int, range]],
    window: int,
) -> list[Counts]:
    """Return the counts of each place.

    That is a track's ids, an offset to within a frame or two, and the query's frames that count.
    """
    raw_counts = np.zeros(len(table.hashes_per_track), np.int64)
    period, reach = 1 << table.time_bits, window + _NEAR_FRAMES
    histograms = np.zeros((len(places), 2 * reach + 1), np.int64)
    for tracks, entries, frames in _hits(table, hashes):
        raw_counts += np.bincount(tracks, minlength=len(raw_counts))
        for histogram, (ids, offset, span) in zip(histograms, places, strict=True):
            own = np.isin(tracks, ids) & (frames >= span.start) & (frames < span.stop)
            apart = (entries[own].astype(np.int64) - frames[own] - offset + reach) % period
            histogram += np.bincount(apart[apart < len(histogram)], minlength=len(histogram))
    ranked, found = _most_hit(raw_counts, table.hashes_per_track, 0).tolist(), []
    for histogram, (ids, *_) in zip(histograms, places, strict=True):
        first = int(histogram[window : len(histogram) - window].argmax())
        track = max(ids, key=raw_counts.__getitem__)
        rank = ranked.index(track) if raw_counts[track] else len(ranked)
        aligned = int(histogram[first : first + 2 * window + 1].sum())
        found.append(Counts(aligned, int(raw_counts[ids].sum()), rank))
    return found


def _hits(
    table: Table, hashes: NDArray[np.int32]
) -> Iterator[tuple[Integers, NDArray[np.uint32], NDArray[np.int32]]]:
    """Batches of (track, entry, query frame) for the entries that share a hash with the query."""
    for start in range(0, len(hashes), _HASHES_AT_ONCE):
        frames, values = hashes[start : start + _HASHES_AT_ONCE].T
        entries, lengths = table.look_up(values & ((1 << table.hash_bits) - 1))
        tracks = track_ids(entries, table.time_bits).astype(np.int64)
        yield tracks, entries, np.repeat(frames, lengths)


def _most_hit(raw_counts: Integers, hashes_per_track: NDArray[np.uint32], floor: int) -> Integers:
    """Tracks by the share of their hashes that were hit; as many as have counts above the floor."""
    tracks = np.flatnonzero(raw_counts)
    with np.errstate(divide="ignore"):
        shares = raw_counts[tracks] / hashes_per_track[tracks].astype(float)
    return tracks[np.argsort(shares)[::-1]][: np.count_nonzero(raw_counts > floor)]


@kernel
def _align(
    votes: Integers,
    floor: int,
    window: int,
    offsets: Integers,
    counts: Integers,
    modes: Integers,
    rows: NDArray[np.int32],
) -> int:
    """Write (rank, votes within the window) for each track's best offsets; return how many.

    `offsets` and `counts` are room for one track's sparse histogram, `modes` for its maxima.
    """
    written = vote = 0
    while vote < len(votes):
        rank, size = votes[vote] >> _OFFSET_BITS, 0
        while vote < len(votes) and votes[vote] >> _OFFSET_BITS == rank:
            if size == 0 or offsets[size - 1] != votes[vote]:
                offsets[size], counts[size] = votes[vote], 0
                size += 1
            counts[size - 1] += 1
            vote += 1

        level = 0
        for at in range(size):
            before = counts[at - 1] if at > 0 and offsets[at - 1] == offsets[at] - 1 else 0
            after = counts[at + 1] if at + 1 < size and offsets[at + 1] == offsets[at] + 1 else 0
            modes[at] = counts[at] if before <= counts[at] and counts[at] > after else 0
            level = modes[at] if modes[at] > level else level

        # Highest maxima first, earliest first among equals. Each clears its window of others.
        enough = written + _ROWS_PER_TRACK
        while level > floor and written < enough:
            next_level = 0
            for at in range(size):
                if modes[at] == level and written < enough:
                    near, total = at, 0
                    while near > 0 and offsets[near - 1] >= offsets[at] - window:
                        near -= 1
                    while near < size and offsets[near] <= offsets[at] + window:
                        total += counts[near]
                        modes[near] = 0
                        near += 1
                    rows[written, 0], rows[written, 1] = rank, total
                    written += 1
                elif next_level < modes[at] < level:
                    next_level = modes[at]
            level = next_level
    return written


class Agreement(NamedTuple):
    """An offset in frames, and the query's frame of each hash that agrees on it."""

    offset: float
    frames: NDArray[np.int32]


def agreeing(
    table: Table,
    hashes: NDArray[np.int32],
    track_id_list: Sequence[int],
    window: int,
    most: int = 1,
) -> list[tuple[list[Agreement], int]]:
    """For each track: its best offset and up to the `most` with further ones, and all its hits.

    Offsets are taken modulo the table's time, so that a query may lie across a wrap.
    """
    wanted = np.zeros(len(table.hashes_per_track), bool)
    wanted[list(track_id_list)] = True
    parts = [np.empty((3, 0), np.int64)]
    for tracks, entries, frames in _hits(table, hashes):
        parts.append(np.stack([each[wanted[tracks]] for each in (tracks, entries, frames)]))
    owners, stored, heard = np.hstack(parts)
    period, found = 1 << table.time_bits, []
    for track_id in track_id_list:
        own = owners == track_id
        modes = _modes(stored[own] % period - heard[own], heard[own], window, period)
        found.append((list(itertools.islice(modes, most)), int(np.count_nonzero(own))))
    return found


def _modes(offsets: Integers, frames: Integers, window: int, period: int) -> Iterator[Agreement]:
    """Yield the commonest offset, and then each next one that more than chance agrees on.

    Hashes a whole lap apart agree only if they follow each other, as they do across a wrap.
    """
    least = 0
    while len(offsets) >= least:
        ordered = np.sort(offsets)
        votes = np.searchsorted(ordered, ordered + 1, "right") - np.searchsorted(
            ordered, ordered - 1
        )
        if votes.max(initial=0) < least:
            return
        mode = int(ordered[votes.argmax()]) if len(ordered) else 0
        apart = (offsets - mode + period // 2) % period - period // 2
        near = np.abs(apart) <= window
        near[near] = _are_one_play(frames[near], (offsets - mode - apart)[near])
        offset = mode % period + (float(apart[near].mean()) if near.any() else 0.0)
        yield Agreement(offset, np.sort(frames[near]).astype(np.int32))
        offsets, frames, least = offsets[~near], frames[~near], _FEWEST_HASHES


def _are_one_play(frames: Integers, laps: Integers) -> NDArray[np.bool_]:
    """Return for each hash whether it is of lap 0, or of a lap that goes straight on from that."""
    if not laps.any():
        return laps == 0
    order = np.argsort(frames, kind="stable")
    is_break = (np.diff(laps[order]) != 0) & (np.diff(frames[order]) > _ACROSS_A_WRAP_FRAMES)
    plays = np.empty(len(frames), int)
    plays[order] = np.cumsum(np.append(False, is_break))[: len(frames)]
    return np.isin(plays, plays[laps == 0])
