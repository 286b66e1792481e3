import gzip
import os
import pickle
import struct

import audfprint2
import h5py
import numpy as np
import pytest
import scipy.io
from audfprint_twin import matlab_variables, save, their_table, tiny_table
from hypothesis import given, settings
from hypothesis import strategies as st

from rerank.adapters.audfprint import Audfprint, foreign
from rerank.adapters.audfprint.formats import read_table
from rerank.adapters.audfprint.matching import match
from rerank.adapters.audfprint.table import LiveTable
from rerank.errors import DatabaseError

EXTENSIONS = [".pklz", ".hdf", ".mat"]


def assert_holds(packed, table):
    expected = LiveTable(table).packed()
    for name in vars(expected):
        np.testing.assert_array_equal(getattr(packed, name), getattr(expected, name), name)


def refusal(path):
    with pytest.raises(DatabaseError) as caught:
        read_table(path)
    message = str(caught.value)
    assert message.startswith(str(path))
    assert message.isprintable()
    return message


def opens_or_is_refused(path):
    try:
        table = read_table(path)
    except DatabaseError as error:
        assert str(error).startswith(str(path))
        assert str(error).isprintable()
    else:
        rows = match(table, np.int32([[0, 5], [1, 2]]), floor=0, window=2, depth=100)
        assert all(0 <= track_id < len(table.names) for track_id in rows[:, 0])


def pickled(path, content):
    path.write_bytes(gzip.compress(content))
    return path


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.slow
def test_each_format_reads_as_audfprint_reads_it_whatever_its_name(tmp_path, extension):
    random = np.random.default_rng(0)
    tracks = {f"é {k}.ogg": random.integers(1 << 20, size=(9000, 2)) for k in range(3)}
    table = their_table(tracks, hashbits=14, depth=77)  # over 4 MiB, in rows that straddle pages
    table.params["samplerate"] = 8000
    path = save(table, tmp_path / f"fp{extension}")
    theirs = audfprint2.HashTable(str(path))
    assert_holds(read_table(path.rename(tmp_path / "fp.db")), theirs)
    assert_holds(read_table(tmp_path / "fp.db"), table)


@pytest.mark.parametrize("protocol", [3, 4, 5])
def test_a_pickle_may_be_unzipped_big_endian_and_hold_numpy_scalars(tmp_path, protocol):
    table = tiny_table()
    table.depth, table.table = np.int64(4), table.table.astype(">u4")
    table.names = [np.str_("a.ogg"), "é.ogg".encode()]
    table.hashesperid = [3, 1]
    table.params |= {"note": (1.5, None, True, 2**70), "samplerate": np.float64(8000)}
    (tmp_path / "fp.pkl").write_bytes(pickle.dumps(table, protocol))
    assert_holds(read_table(tmp_path / "fp.pkl"), tiny_table())


def test_a_table_of_2014_has_maxtime_and_ids_from_zero(tmp_path):
    table = tiny_table()
    fields = {name: getattr(table, name) for name in table.__slots__ if name != "maxtimebits"}
    fields |= {"maxtime": 16384, "ht_version": 20140920}
    fields["table"] = np.maximum(table.table, 16384) - 16384
    content = b"\x80\x02(chash_table\nHashTable\no" + pickle.dumps(fields, 3)[2:-1] + b"b."
    assert_holds(read_table(pickled(tmp_path / "fp.pklz", content)), table)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_database_of_no_tracks_opens(tmp_path, extension):
    path = save(their_table({}, hashbits=3), tmp_path / f"fp{extension}")
    assert Audfprint.open(path, cache_dir=tmp_path).names() == []


@pytest.mark.parametrize("protocol", [2, 5])
def test_a_pickle_that_names_anything_else_is_refused_before_it_runs(tmp_path, protocol):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    table = tiny_table()
    table.hashbits = MakesAFolder()
    assert "mkdir" in refusal(pickled(tmp_path / "fp.pklz", pickle.dumps(table, protocol)))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps(np.array([None, 1])), "other than numbers"),
        (pickle.dumps(np.zeros(1, "i4,O")), "other than numbers"),
        (b"\x80\x02cnumpy\nndarray\nJ\xff\xff\xff\x7f\x85R.", "damaged"),
        (b"\x80\x04\x8c\x05numpy\x8c\x0fdtype.__class__\x93.", "no part of"),
        (b"\x80\x02cnumpy\ndtype\n}b.", "damaged"),
        (b"\x80\x02Nr\xff\xff\xff\xff.", "not of an Audfprint table"),
        (b"\x80\x02})" + b"\x85" * 100_000 + b"Ns.", "damaged"),
        (b"\x80\x05\x96" + struct.pack("<Q", 1 << 40), "too large"),
        (b"\x80\x05\x96" + struct.pack("<Q", 1 << 30), "cut short"),
        (pickle.dumps({"table": 1}), "not of an Audfprint table"),
        (b"a list of tracks", "not an Audfprint database"),
    ],
    ids=range(11),
)
def test_allowed_names_and_bare_opcodes_cannot_be_misused(tmp_path, content, cause):
    assert cause in refusal(pickled(tmp_path / "fp.pklz", content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"RIFF....WAVE", "not an Audfprint database"),
        (b"audfprinthashV00", "one track's fingerprints"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
)
def test_other_files_are_told_apart(tmp_path, content, cause):
    (tmp_path / "fp.pklz").write_bytes(content)
    assert cause in refusal(tmp_path / "fp.pklz")


def test_a_missing_file_a_folder_and_a_pipe_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "No such file" in refusal(tmp_path / "absent.pklz")
    assert "not a file" in refusal(tmp_path)
    assert "not a file" in refusal(tmp_path / "pipe")


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_file_cut_short_is_refused(tmp_path, extension):
    path = save(tiny_table(), tmp_path / f"fp{extension}")
    content = path.read_bytes()
    for length in range(len(content)) if extension == ".pklz" else [len(content) - 9]:
        path.write_bytes(content[:length])
        refusal(path)


def test_a_wrong_checksum_is_refused(tmp_path):
    path = save(tiny_table(), tmp_path / "fp.pklz")
    content = bytearray(path.read_bytes())
    content[-6] ^= 1
    path.write_bytes(content)
    assert "CRC" in refusal(path)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("ht_version", 20140525, "too old"),
        ("depth", 5, "does not fit"),
        ("maxtimebits", 64, "maxtimebits"),
        ("names", ["a.ogg"], "no names for"),
        ("names", ["a", "b", "c"], "more names"),
        ("counts", np.full(8, -1), "counts"),
        ("params", {"samplerate": 1}, "samplerate"),
    ],
)
def test_attributes_that_disagree_are_refused(tmp_path, field, value, cause):
    table = tiny_table()
    setattr(table, field, value)
    assert cause in refusal(save(table, tmp_path / "fp.pklz"))


def test_an_hdf_may_not_claim_too_much_or_point_to_other_files(tmp_path):
    path = save(tiny_table(), tmp_path / "fp.hdf")
    (tmp_path / "other").write_bytes(bytes(128))
    for options, cause in [
        ({"shape": (1 << 20, 1 << 20), "chunks": (8, 8)}, "too large"),
        ({"shape": (8, 4), "external": str(tmp_path / "other")}, "other files"),
    ]:
        with h5py.File(path, "r+") as file:
            del file["table"]
            file.create_dataset("table", dtype="u4", **options)
        assert cause in refusal(path)


def test_matlab_tables_with_scrambled_hashes_and_other_matlab_files_are_refused(tmp_path):
    variables = matlab_variables(tiny_table())
    variables["HT_params"]["nojenkins"] = 0.0
    scipy.io.savemat(tmp_path / "fp.mat", variables)
    assert "only Matlab" in refusal(tmp_path / "fp.mat")
    scipy.io.savemat(tmp_path / "fp.mat", {"x": 1})
    assert "not an Audfprint database" in refusal(tmp_path / "fp.mat")


def test_a_file_that_hangs_the_hdf5_library_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(foreign, "_HEADER_PATIENCE_S", 0.5)
    path = save(tiny_table(), tmp_path / "fp.hdf")
    content = path.read_bytes()
    path.write_bytes(edited(content, [(content.index(b"GCOL") + 16, bytes(16))]))
    assert "is damaged" in refusal(path)


def test_a_file_that_crashes_scipy_is_refused(tmp_path):
    path = tmp_path / "fp.mat"
    scipy.io.savemat(path, matlab_variables(tiny_table()))
    content = path.read_bytes()
    type_of_a_number = content.index(struct.pack("<d", 256 / 8000)) - 8
    path.write_bytes(edited(content, [(type_of_a_number, b"\0")]))
    assert "is damaged" in refusal(path)


def test_the_file_that_the_forks_remove_destroyed_is_refused(test_data):
    assert "no names" in refusal(test_data / "audfprint/fixtures/afp2_damaged_by_remove.hdf")


edits = st.lists(st.tuples(st.integers(0, 1 << 16), st.binary(min_size=1, max_size=4)), max_size=4)


def edited(content, changes):
    content = bytearray(content)
    for place, patch in changes:
        start = place % len(content)
        content[start : start + len(patch)] = patch
    return content


@settings(max_examples=250)
@given(st.sampled_from([3, 5]), edits)
def test_fuzzed_pickles(tmp_path, protocol, changes):
    content = edited(pickle.dumps(tiny_table(), protocol), changes)
    opens_or_is_refused(pickled(tmp_path / "fuzzed.pklz", content))


@settings(max_examples=8)  # most start a process
@given(st.sampled_from(EXTENSIONS), edits)
@pytest.mark.slow
def test_fuzzed_files(tmp_path, monkeypatch, extension, changes):
    monkeypatch.setattr(foreign, "_HEADER_PATIENCE_S", 1.0)
    path = save(tiny_table(), tmp_path / f"fuzzed{extension}")
    path.write_bytes(edited(path.read_bytes(), changes))
    opens_or_is_refused(path)


values = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("samplerate"), inner),
    max_leaves=4,
) | st.builds(
    lambda shape, value, dtype: np.full(shape, value).astype(dtype),
    st.sampled_from([(), 0, 2, 8, (8, 4), (8, 4, 1)]),
    st.sampled_from([-1, 0, 3, 1 << 40]),
    st.sampled_from(["i1", "u4", "i8", "f4", "?", "U2"]),
)


@settings(max_examples=150)
@given(st.sampled_from(audfprint2.HashTable.__slots__), values)
@pytest.mark.slow
def test_fuzzed_attributes(tmp_path, field, value):
    table = tiny_table()
    setattr(table, field, value)
    opens_or_is_refused(save(table, tmp_path / "fuzzed.pklz"))
