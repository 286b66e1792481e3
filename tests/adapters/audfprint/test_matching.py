from unittest import mock

import numpy as np
import pytest
from audfprint_twin import their_rows, their_table, tiny_table
from hypothesis import given, settings
from hypothesis import strategies as st

from rerank.adapters.audfprint import matching
from rerank.adapters.audfprint.table import LiveTable
from rerank.errors import DatabaseError


@settings(max_examples=150)
@given(
    seed=st.integers(0, 999),
    tracks=st.sampled_from([0, 1, 3, 20, 130]),
    frames=st.sampled_from([1, 8, 60, 3000]),
    query_hashes=st.sampled_from([0, 1, 15, 200]),
    bucket_size=st.sampled_from([1, 5, 100]),
    floor=st.sampled_from([0, 0, 1, 5]),
    window=st.integers(0, 4),
    depth=st.sampled_from([1, 7, 100]),
    at_once=st.sampled_from([7, 8192]),
)
def test_every_row_is_audfprints_ties_included(
    seed, tracks, frames, query_hashes, bucket_size, floor, window, depth, at_once
):
    random = np.random.default_rng(seed)

    def hashes(count):
        return random.integers([frames, 1 << 20], size=(count, 2), dtype=np.int32)

    stored = {f"{k}.ogg": hashes(random.choice([0, 10, 10, 90])) for k in range(tracks)}
    table = their_table(stored, hashbits=5, depth=bucket_size, maxtime=1024)
    query = hashes(query_hashes)
    expected = their_rows(table, query, floor, window, depth)[:, :2]
    for ours in LiveTable(table), LiveTable(table).packed():
        with mock.patch.object(matching, "_HASHES_AT_ONCE", at_once):
            rows = matching.match(ours, query, floor=floor, window=window, depth=depth)
        np.testing.assert_array_equal(rows, expected, strict=True)


def test_the_entry_that_audfprints_upgrade_skips_belongs_to_the_first_track():
    table = tiny_table()
    table.table[5, 0] = 0
    rows = matching.match(LiveTable(table), np.int32([[0, 5]]), floor=0, window=5, depth=9)
    assert rows.tolist() == [[0, 2], [1, 1]]


def test_an_entry_of_an_unnamed_track_is_an_error():
    table = tiny_table()
    table.table[5, 0] = 0xFFFFFFFF
    with pytest.raises(DatabaseError, match="no names for"):
        matching.match(LiveTable(table), np.int32([[0, 5]]), floor=0, window=2, depth=9)


@given(st.integers(0, 999), st.integers(0, 127))
def test_agreeing_hashes_are_found_across_a_wrap(seed, offset):
    random = np.random.default_rng(seed)
    frames, values = np.sort(random.choice(60, 12, replace=False)), random.permutation(1024)[:12]
    stored = np.column_stack([frames + offset, values])
    stored[8:, 0] += [10, 20, 30, 40]
    table = LiveTable(their_table({"other": [], "a": stored}, hashbits=10, depth=2, maxtime=128))
    query = np.column_stack([frames, values]).astype(np.int32)
    ([(_, none)], _), ([(found, agreeing)], _) = matching.agreeing(table, query, [0, 1], window=2)
    assert (len(none), found % 128, agreeing.tolist()) == (0, offset, frames[:8].tolist())
