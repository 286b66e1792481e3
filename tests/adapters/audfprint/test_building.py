import random
import shutil
import subprocess
import sys

import audfprint2
import numpy as np
import pytest
import soundfile
from audfprint_twin import music, their_table

from rerank.adapters.audfprint import build_database, hashes_of
from rerank.adapters.audfprint.formats import read_table
from rerank.errors import DatabaseError


def test_the_table_is_the_one_that_audfprint_would_store(tmp_path):
    tracks = [
        ("a", [(1, 7), (2, 7), (20_000, 3)]),
        ("silent", []),
        ("b", [(0, 7)]),
        ("a", [(4, 7)]),
    ]
    build_database(tmp_path / "fp.pklz", iter(tracks), rate_hz=8000, depth=4)
    built, expected = audfprint2.HashTable(str(tmp_path / "fp.pklz")), their_table({}, depth=4)
    for name, hashes in tracks:
        expected.store(name, hashes)
    expected.params["samplerate"], expected.dirty = 8000, False
    for name in expected.__slots__:
        np.testing.assert_equal(getattr(built, name), getattr(expected, name), name)


def test_full_buckets_keep_a_fair_sample_and_the_same_one_each_time(tmp_path):
    tracks = [(str(k), [(0, bucket) for bucket in range(1000)]) for k in range(10)]
    before = random.getstate(), np.random.get_state()
    for name in "one", "two":
        build_database(tmp_path / name, tracks, depth=2)
    np.testing.assert_equal((random.getstate(), np.random.get_state()), before)
    assert (tmp_path / "one").read_bytes() == (tmp_path / "two").read_bytes()
    kept = np.bincount(read_table(tmp_path / "one").entries >> 14)[1:]
    assert kept == pytest.approx([200] * 10, abs=45)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="Audfprint's command needs ffmpeg")
def test_audfprints_command_matches_against_it(tmp_path):
    tracks = [(name, hashes_of(samples)) for name, samples in music().items()]
    build_database(tmp_path / "fp.pklz", tracks, depth=4)
    soundfile.write(tmp_path / "q.wav", music()["Coherence.ogg"][110_250:220_500], 11025)
    command = [sys.executable, "-m", "audfprint2", "-v", "--dbase", "fp.pklz", "match", "q.wav"]
    run = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True)
    assert b"as Coherence.ogg at   10.0 s" in run.stderr


def test_a_failure_leaves_the_old_database(tmp_path):
    def tracks():
        yield "a", [(1, 2)]
        raise KeyboardInterrupt

    path = tmp_path / "fp.pklz"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        build_database(path, tracks(), depth=1)
    with pytest.raises(DatabaseError, match="cannot be written"):
        build_database(path / "fp.pklz", [], depth=1)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
