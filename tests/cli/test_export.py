import gzip
import os
import pickletools
import subprocess
import sys

import numpy as np
import pytest
from folders import Folder, clip
from music import save

from rerank import Reranker
from rerank.adapters.audfprint import portable
from rerank.adapters.audfprint.building import import_audfprint2
from rerank.adapters.audfprint.formats import read_table

EXPORT = ["export", "--db", "music", "--cache-dir", "cache"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder.build(tmp_path)


def test_audfprint2_and_rerank_open_it(folder, run):
    assert run(*EXPORT, "fp.pklz").out.startswith("fp.pklz: 3 tracks, ")
    table = import_audfprint2().HashTable("fp.pklz")
    assert table.names == ["music/Artist/Album/b.wav", "music/a.wav", "music/c.wav"]
    assert table.counts.sum() == table.hashesperid.sum() == np.count_nonzero(table.table)
    table.store("more", [(1, 2)])
    first = Reranker.open("fp.pklz").identify(clip(2)).candidates[0]
    assert (first.name, first.original_rank, first.scorer) == ("music/c.wav", 1, "bands")
    with gzip.open("fp.pklz") as file:
        words = {value for _, value, _ in pickletools.genops(file) if isinstance(value, str)}
    assert not [word for word in words if word.startswith(("numpy.", "audfprint", "hash_table"))]


def test_the_original_matches_against_it(folder, run, tmp_path):
    if not (source := os.environ.get("RERANK_AUDFPRINT_SOURCE")):
        pytest.skip("RERANK_AUDFPRINT_SOURCE does not name the original Audfprint's code")
    run(*EXPORT, "fp.pklz")
    save(tmp_path / "q.wav", clip(2)[0])
    program = (
        "import sys; sys.modules['audfprint2'] = None\n"
        "import audfprint_analyze, audfprint_match, hash_table\n"
        "table, analyzer = hash_table.HashTable('fp.pklz'), audfprint_analyze.Analyzer()\n"
        "rows, _, _ = audfprint_match.Matcher().match_file(analyzer, table, 'q.wav')\n"
        "print(table.names[rows[0][0]])"
    )
    environment = {**os.environ, "PYTHONPATH": source, "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert done.stdout.endswith(b"music/c.wav\n"), done.stderr


def test_nothing_is_overwritten_unasked(folder, run, tmp_path):
    (tmp_path / "fp.pklz").write_text("mine")
    before = (folder.path / "a.wav").read_bytes()
    for arguments in (["fp.pklz"], ["music/a.wav", "--force"]):
        outcome = run(*EXPORT, *arguments)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert (tmp_path / "fp.pklz").read_text() == "mine"
    assert (folder.path / "a.wav").read_bytes() == before
    assert run(*EXPORT, "fp.pklz", "--force").status == 0
    assert "is a database already" in run("export", "--db", "fp.pklz", "other.pklz").err


def test_the_table_grows_for_long_tracks_and_full_buckets(tmp_path):
    rows = np.column_stack([np.arange(30) * 1000, np.full(30, 5)]).astype(np.int32)
    written = portable.write_portable(tmp_path / "fp.pklz", lambda: [("long", rows)])
    assert (written.dropped, written.wrap_s) == (0, None)
    table = read_table(tmp_path / "fp.pklz")
    assert np.array_equal(table.entries % (1 << table.time_bits), rows[:, 0])
