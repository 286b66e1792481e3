from collections import defaultdict
from itertools import pairwise
from unittest import mock

from audfprint2.core.analyzer import hashes2landmarks
from audfprint_twin import their_table
from hypothesis import given
from hypothesis import strategies as st

from rerank.adapters.audfprint import Audfprint, fingerprinter, inversion

hashes = st.lists(st.tuples(st.integers(0, 200), st.integers(0, (1 << 20) - 1)), max_size=12)
tracks = st.lists(st.tuples(st.sampled_from(["a", "b", "c", None]), hashes), max_size=5)


def by_track(peaks):
    places = list(zip(peaks.frames.tolist(), peaks.bins.tolist(), strict=True))
    spans = zip(peaks.names, pairwise(peaks.starts), strict=True)
    return {name: places[start:end] for name, (start, end) in spans}


@given(tracks, st.sampled_from([20, 1 << 21]))
def test_peaks_are_both_ends_of_every_landmark_once_each(tracks, at_once):
    table = their_table({str(k): rows for k, (_, rows) in enumerate(tracks)}, depth=60, maxtime=128)
    table.names = [name for name, _ in tracks]
    expected = defaultdict(set)
    for name, rows in tracks:
        expected[name] |= {
            (frame % 128, at)
            for start, first, second, step in hashes2landmarks(rows)
            for frame, at in [(start, first), (start + step, second)]
            if 0 <= at < 256
        }
    with mock.patch.object(inversion, "_ENTRIES_AT_ONCE", at_once):
        peaks = Audfprint.from_table(table).peaks()
    assert by_track(peaks) == {name: sorted(found) for name, found in expected.items() if name}
    assert (peaks.rate_hz, peaks.wrap_frames) == (11025, 128)


def test_two_tables_with_the_same_names_and_counts_have_their_own_peaks():
    tables = [their_table({"a": [(frame, 438)]}, depth=2, maxtime=128) for frame in (3, 7)]
    assert [Audfprint.from_table(table).peaks().frames[0] for table in tables] == [3, 7]


def test_a_large_table_inverts_only_the_group_of_the_track_that_is_asked_for(small, monkeypatch):
    whole = by_track(Audfprint.open(small.db, cache_dir=small.folder / "whole").peaks())
    monkeypatch.setattr(fingerprinter, "_GROUP_ENTRIES", 20)
    for _ in ("made", "read back"):
        large = Audfprint.open(small.db, cache_dir=small.cache)
        assert [by_track(large.peaks(name)) for name in whole] == [{n: whole[n]} for n in whole]
        assert large.marks("a stranger") is None
    assert len(list(small.cache.glob("audfprint/*.peaks"))) == 5
