import logging
import shutil
import subprocess
import sys

import pytest
from music import RATE, cut, noisy, piece, save

from rerank import DatabaseError, RerankError
from rerank.adapters.audfprint import rerank_matches
from rerank.adapters.audfprint.building import import_audfprint2
from rerank.corpus import degrade

pytestmark = pytest.mark.slow

NAME = "music/11.wav"


@pytest.fixture
def table(collection, monkeypatch):
    monkeypatch.chdir(collection.folder)
    return import_audfprint2().HashTable(str(collection.db))


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="Audfprint's own decoder needs ffmpeg")
@pytest.mark.parametrize(("tempo", "ratio_db", "rows_found"), [(1, 30, True), (1.08, 0, False)])
def test_the_hook_follows_a_real_match(
    collection, table, tmp_path, capfd, tempo, ratio_db, rows_found
):
    samples = degrade.stretched(cut(collection.tracks[NAME], 9, 10), tempo)
    query, audfprint2 = save(tmp_path / "q.wav", noisy(samples, ratio_db)), import_audfprint2()
    rows, _, _ = audfprint2.Matcher().match_file(audfprint2.Analyzer(), table, str(query))
    assert bool(len(rows)) == rows_found
    capfd.readouterr()
    state = logging.root.level, logging.root.handlers[:], logging.getLogger("rerank").handlers[:]
    result = rerank_matches(query, table, rows)
    assert (result.match, len(result.candidates)) == (NAME, 16)
    assert capfd.readouterr() == ("", "")
    assert state == (
        logging.root.level,
        logging.root.handlers,
        logging.getLogger("rerank").handlers,
    )


def test_the_given_rows_head_the_shortlist(collection, table):
    result = rerank_matches(collection.folder / NAME, table, [[3, 9], [3, 7], [5, 2]], top=4)
    ranks = {candidate.name: candidate.original_rank for candidate in result.candidates}
    assert (ranks["music/03.wav"], ranks["music/05.wav"], ranks[NAME], len(ranks)) == (1, 2, 3, 4)


def test_the_hook_rescues_as_the_command_does_with_an_index_or_none(collection, table, tmp_path):
    query = save(tmp_path / "q.wav", degrade.resampled(cut(collection.tracks[NAME], 9, 10), 1.09))
    wrong = [[0, 1]]
    assert rerank_matches(query, table, wrong, top=1, rescue=False).match is None
    assert rerank_matches(query, table, (), top=1).match == NAME
    assert rerank_matches(query, table, wrong, top=1, cache_dir=collection.cache).match == NAME


def test_the_hook_is_silent_under_audfprint2s_logging(collection, tmp_path):
    script = """if True:
        import sys, audfprint2
        from rerank.adapters.audfprint import rerank_matches
        table = audfprint2.HashTable("fp.pklz")
        print("ready", file=sys.stderr)
        assert rerank_matches(sys.argv[1], table, [], cache_dir="cache").match is None
        from rerank import Reranker
        Reranker.open(sys.argv[1], cache_dir=sys.argv[1] + ".cache")  # which trains an index
        assert "faiss" in sys.modules
    """
    command = [sys.executable, "-c", script, save(tmp_path / "q.wav", piece(999, 4))]
    done = subprocess.run(command, cwd=collection.folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr.partition("ready\n")[2]) == (0, "")


def test_something_else_than_a_table_is_refused():
    with pytest.raises(DatabaseError, match="HashTable"):
        rerank_matches("q.wav", "fp.pklz", [])


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="Audfprint's own decoder needs ffmpeg")
@pytest.mark.parametrize(
    "settings", [{"target_sr": 8000, "density": 40}, {"n_hop": 128}, {"n_fft": 256, "n_hop": 128}]
)
def test_the_users_analyser_is_honoured(tmp_path, settings):
    audfprint2 = import_audfprint2()
    analyzer, table = audfprint2.Analyzer(), audfprint2.HashTable(depth=8)
    vars(analyzer).update(settings)
    for number in range(3):
        hashes = analyzer.wavfile2hashes(str(save(tmp_path / "track.wav", piece(number, 20))))
        table.store(f"gone/{number}.wav", hashes.tolist())
    before = dict(vars(analyzer))
    result = rerank_matches((cut(piece(1, 20), 6, 10), RATE), table, [], analyzer=analyzer)
    assert (result.match, result.candidates[0].original_rank) == ("gone/1.wav", 1)
    assert result.candidates[0].offset_s == pytest.approx(6, abs=0.1)
    assert vars(analyzer).keys() == before.keys()
    assert analyzer.soundfilecount == before["soundfilecount"]


def test_something_else_than_an_analyser_is_refused(table):
    with pytest.raises(RerankError, match="pass the Analyzer"):
        rerank_matches("q.wav", table, [], analyzer=table)
