import re

import pytest

pytestmark = pytest.mark.slow


def test_the_demo_beats_audfprint_on_its_own_music(run, tmp_path):
    outcome = run("demo", "--out", tmp_path, "--jobs", 1)
    theirs, ours = map(int, re.search(r"Audfprint (\d+), rerank (\d+)", outcome.out).groups())
    assert (outcome.status, ours) == (0, 9)
    assert theirs < ours
    assert (tmp_path / "queries" / "shuffled.wav").exists()
