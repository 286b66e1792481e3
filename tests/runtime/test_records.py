import os
import resource
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from processes import disk_full_after, running

from rerank.errors import RerankError
from rerank.runtime import records
from rerank.runtime.records import (
    Format,
    Record,
    read_record,
    remove_abandoned,
    stamp,
    write_record,
)
from rerank.storage import cache_folder

TEST = Format("test", 1)
REWRITING = """
import itertools, pathlib, sys, numpy
from rerank.runtime.records import Format, write_record
TEST = Format("test", 1)
for n in itertools.count(int(sys.argv[2]), 2):
    write_record(pathlib.Path(sys.argv[1]), TEST, {"n": n}, {"x": numpy.full(600_000, n)})
    if n < 2:
        print("writing", flush=True)
"""


@pytest.fixture
def path(tmp_path):
    write_record(tmp_path / "record", TEST, {"n": 7}, {"x": np.full(9, 7)})
    return tmp_path / "record"


def number_in(path):
    record = read_record(path, TEST)
    assert (record.arrays["x"] == record.meta["n"]).all()
    return record.meta["n"]


any_array = arrays.arrays(
    st.sampled_from(["?", "u1", ">i2", "f2", "f8", "U3"]),
    arrays.array_shapes(min_dims=0, min_side=0, max_side=4),
)


@given(st.dictionaries(st.text(), any_array, max_size=3), st.text(), st.sampled_from([0, 1 << 30]))
def test_a_record_comes_back_as_it_went(tmp_path, monkeypatch, contents, name, mapped_from):
    monkeypatch.setattr(records, "_MAPPED_FROM_BYTES", mapped_from)
    contents = {key: array.T for key, array in contents.items()}
    write_record(tmp_path / "new/record", TEST, {"name": name + "\udcff"}, contents)
    record = read_record(tmp_path / "new/record", TEST)
    assert (record.meta, list(record.arrays)) == ({"name": name + "\udcff"}, list(contents))
    for key, array in record.arrays.items():
        np.testing.assert_array_equal(array, contents[key], strict=True)
        assert array.flags.aligned
        assert not array.flags.writeable


def test_another_kind_or_a_version_with_no_migration_or_no_file_is_no_record(path):
    assert read_record(path, Format("other", 1)) is None
    assert read_record(path, Format("test", 2)) is None
    assert read_record(path.parent, TEST) is None
    assert read_record(path.parent / "absent", TEST) is None


def test_an_old_record_is_migrated_step_by_step_and_its_file_is_left_alone(path):
    def doubled(record):
        return Record({"n": 2 * record.meta["n"]}, record.arrays)

    def renamed(record):
        return Record({"m": record.meta["n"]}, record.arrays)

    before = path.read_bytes()
    record = read_record(path, Format("test", 3, {1: doubled, 2: renamed}))
    assert (record.meta, record.arrays["x"].tolist()) == ({"m": 14}, [7] * 9)
    assert path.read_bytes() == before


def test_a_newer_record_is_neither_read_nor_overwritten(path):
    write_record(path, Format("test", 2), {}, {})
    before = path.read_bytes()
    with pytest.raises(RerankError, match=r"record: written by a newer rerank.*upgrade"):
        read_record(path, TEST)
    with pytest.raises(RerankError, match="newer"):
        write_record(path, TEST, {}, {})
    assert path.read_bytes() == before


def test_every_cut_and_every_wrong_byte_is_noticed(path):
    content = path.read_bytes()
    padding = range(content.rindex(b"}") + 1, len(content) - 9 * 8)
    for place in range(len(content)):
        path.write_bytes(content[:place])
        assert read_record(path, TEST) is None
        path.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        assert number_in(path) == 7 if place in padding else read_record(path, TEST) is None


def test_an_array_can_be_left_for_the_caller_to_check(path):
    path.write_bytes(path.read_bytes()[:-1] + b"\1")
    assert read_record(path, TEST, unchecked=["x"]).arrays["x"][-1] != 7


def test_more_records_can_be_held_than_files_can_be_open(path):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, before[1]))
    try:
        held = [read_record(path, TEST) for _ in range(300)]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
    assert all(held)


def test_kill_9_in_the_middle_of_a_write_leaves_the_old_record(path):
    program = """
import os, pathlib, sys
from rerank.runtime.records import atomic_write
with atomic_write(pathlib.Path(sys.argv[1])) as file:
    file.write(bytes(100_000))
    os.kill(os.getpid(), 9)
"""
    with running(program, path) as process:
        assert process.wait() == -9
    assert number_in(path) == 7
    (partial,) = set(path.parent.iterdir()) - {path}
    remove_abandoned(path.parent)
    assert partial.exists()  # for all that anyone knows, its writer is still at work
    for file in partial, path:
        os.utime(file, (0, time.time() - 7200))
    remove_abandoned(path.parent)
    assert list(path.parent.iterdir()) == [path]


def test_two_writers_never_show_a_mixed_record_even_when_killed(path):
    with running(REWRITING, path, 0) as even, running(REWRITING, path, 1) as odd:
        assert even.stdout.readline() == odd.stdout.readline() == "writing\n"
        early = read_record(path, TEST)
        seen = set()
        while len(seen) < 12 or len({number % 2 for number in seen}) < 2:
            assert (even.poll(), odd.poll()) == (None, None)
            seen.add(number_in(path))
    assert number_in(path) >= 0
    assert (early.arrays["x"] == early.meta["n"]).all()  # a mapped record outlives its file


@pytest.mark.parametrize("room", [0, 50, 40_000, 80_000])
def test_a_full_disk_changes_nothing(path, room):
    with pytest.raises(OSError, match="too large"), disk_full_after(room):
        write_record(path, TEST, {"n": 8}, {"x": np.full(10_000, 8)})
    assert number_in(path) == 7
    assert list(path.parent.iterdir()) == [path]


def test_a_stamp_sees_through_a_restored_size_and_date(path):
    before, status = stamp(path), path.stat()
    assert stamp(path) == before
    time.sleep(0.02)  # a tick of the file system's clock
    path.write_bytes(bytes(status.st_size))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert stamp(path) != before


def test_the_cache_is_the_chosen_folder_else_the_variable_else_the_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RERANK_CACHE_DIR", "variable")
    assert cache_folder("chosen") == tmp_path / "chosen"
    assert cache_folder() == tmp_path / "variable"
    monkeypatch.setenv("RERANK_CACHE_DIR", "")
    assert "audio-rerank" in cache_folder().parts
