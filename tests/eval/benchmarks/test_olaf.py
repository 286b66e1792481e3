"""Against the build of Olaf that RERANK_OLAF names, where there is one."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from music import piece, save

from rerank.corpus.track import Track
from rerank.errors import RerankError
from rerank.eval.benchmarks import olaf
from rerank.runtime.executor import Executor

pytestmark = pytest.mark.slow


def test_both_programs_are_timed_and_scored_and_the_users_home_is_left_alone(
    small, tmp_path, monkeypatch
):
    if not (core := os.environ.get("RERANK_OLAF")):
        pytest.skip("RERANK_OLAF does not name a build of olaf_core")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    stored = [Track(name, small.folder / name) for name in small.tracks]
    unknown = [Track("new.wav", save(tmp_path / "new.wav", piece(99, 60)))]
    small.store([str(track.path) for track in stored])
    peer = olaf.Olaf.storing(Path(core), stored, tmp_path, Executor(1))
    found = {it.measure: it for it in olaf.figures(peer, small.flags, stored, unknown, 5)}
    right = found["5 clean queries against Olaf: right matches"]
    assert (right.ours, right.baseline) == (5, 5)
    assert all(each.ratio > 0 for each in found.values() if each.unit == "s")
    assert not (tmp_path / "home/.olaf").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="echo is no program there")
def test_another_program_is_named_in_one_line(tmp_path):
    with pytest.raises(RerankError, match="echo: does not answer as olaf_core does"):
        olaf.Olaf(Path(shutil.which("echo")), tmp_path).query(tmp_path / "clip.raw")


def test_a_path_that_is_no_program_is_refused_before_any_work(run, tmp_path):
    outcome = run("eval", "speed", tmp_path, "--out", tmp_path / "out", "--olaf", tmp_path / "no")
    assert outcome.status == 2
    assert "no: is no program; give the path of olaf_core" in outcome.err
    assert not (tmp_path / "out").exists()
