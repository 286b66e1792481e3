import errno
import os
from unittest import mock

import numpy as np
import pytest
from audfprint_twin import music, save, their_table

from rerank.adapters.audfprint import Audfprint, cache, formats, hashes_of
from rerank.errors import DatabaseError


@pytest.fixture(scope="module")
def table():
    return their_table({name: hashes_of(samples) for name, samples in music().items()}, depth=2)


@pytest.fixture
def database(table, tmp_path):
    return save(table, tmp_path / "fp.pklz")


def answers(ours):
    peaks = ours.peaks()
    hits = ours.shortlists([music()["Coherence.ogg"][:50_000]], 16)
    return hits, peaks.names, peaks.starts.tolist(), peaks.frames.tolist(), peaks.bins.tolist()


def test_the_copy_is_small_and_spares_the_second_run_all_unpacking(table, database, tmp_path):
    first = answers(Audfprint.open(database, cache_dir=tmp_path))
    with (
        mock.patch.object(formats, "read_table", side_effect=AssertionError),
        mock.patch.object(cache, "invert", side_effect=AssertionError),
    ):
        second = answers(Audfprint.open(database, cache_dir=tmp_path))
    assert first == second == answers(Audfprint.from_table(table))
    hours = sum(map(len, music().values())) / 11025 / 3600
    assert sum(path.stat().st_size for path in tmp_path.glob("audfprint/*")) < hours * 1e6


def test_a_changed_database_is_noticed_even_with_its_date_restored(database, tmp_path):
    Audfprint.open(database, cache_dir=tmp_path).peaks()
    before = database.stat()
    save(their_table({name: [(3, 0x5002)] for name in music()}, depth=13), database)
    os.utime(database, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Audfprint.open(database, cache_dir=tmp_path).peaks().frames.tolist() == [3, 5] * 13
    assert len(list(tmp_path.glob("audfprint/*"))) == 2
    database.unlink()
    with pytest.raises(DatabaseError, match="No such file"):
        Audfprint.open(database, cache_dir=tmp_path)


def test_a_database_that_changes_while_it_is_read_is_not_cached(database, tmp_path):
    def read_then_change(path, read=formats.read_table):
        table = read(path)
        path.write_bytes(b"changed")
        return table

    with mock.patch.object(formats, "read_table", read_then_change):
        Audfprint.open(database, cache_dir=tmp_path).peaks()
    assert not list(tmp_path.glob("audfprint/*"))


@pytest.mark.parametrize("damage", [lambda old: old[:-9], lambda old: old[:-9] + b"x" * 9])
def test_a_damaged_copy_is_rebuilt(database, tmp_path, damage):
    expected = answers(Audfprint.open(database, cache_dir=tmp_path))
    copies = {path: path.read_bytes() for path in tmp_path.glob("audfprint/*")}
    for path, content in copies.items():
        path.write_bytes(damage(content))
    assert answers(Audfprint.open(database, cache_dir=tmp_path)) == expected
    assert {path: path.read_bytes() for path in tmp_path.glob("audfprint/*")} == copies


def test_damage_is_found_in_whichever_page_a_query_reads(table, database, tmp_path):
    buckets = np.flatnonzero(table.counts).astype(np.int32)
    expected = cache.CachedCopy(database, tmp_path).table().look_up(buckets)[0]
    (copy,) = tmp_path.glob("audfprint/*")
    content = copy.read_bytes()
    copy.write_bytes(content[:-1] + b"\xff")
    mapped = cache.CachedCopy(database, tmp_path).table()
    with mock.patch.object(formats, "read_table", side_effect=AssertionError):
        assert mapped.look_up(buckets[:1])[0][0] == expected[0]  # its page is sound
    np.testing.assert_array_equal(mapped.look_up(buckets)[0], expected)
    assert copy.read_bytes() == content


def test_a_damaged_copy_is_not_mended_from_another_database(database, tmp_path):
    cache.CachedCopy(database, tmp_path).table()
    (copy,) = tmp_path.glob("audfprint/*")
    copy.write_bytes(copy.read_bytes()[:-1] + b"\xff")
    mapped = cache.CachedCopy(database, tmp_path).table()
    save(their_table({"other": [(1, 2)]}, hashbits=3), database)
    with pytest.raises(DatabaseError, match="changed while it was in use"):
        mapped.packed()


def test_a_cache_that_cannot_be_written_still_answers(table, database, tmp_path):
    expected = answers(Audfprint.from_table(table))
    assert answers(Audfprint.open(database, cache_dir=database / "not a folder")) == expected
    with mock.patch.object(cache, "write_record", side_effect=OSError(errno.ENOSPC, "full")):
        assert answers(Audfprint.open(database, cache_dir=tmp_path)) == expected


def test_the_copy_is_mapped_read_only(database, tmp_path):
    entries = cache.CachedCopy(database, tmp_path).table().entries
    with pytest.raises(ValueError, match="read-only"):
        np.add(entries, 1, out=entries)
