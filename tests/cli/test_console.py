"""The command in a process whose locale is ASCII, or whose standard streams are closed."""

import csv
import io
import json
import os
import subprocess
import sys

import pytest
from music import Collection, cut, piece, save

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
NAME = "music/Été 曲.wav"


@pytest.fixture
def shell(tmp_path):
    collection = Collection.build(tmp_path, {NAME: piece(1, 20)})
    save(tmp_path / "é.wav", cut(collection.tracks[NAME], 5, 8))

    def run(words, **environment):
        script = f'"$0" -m rerank --db fp.pklz --cache-dir cache {words}'
        return subprocess.run(
            ["sh", "-c", script, sys.executable],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            encoding="utf-8",
        )

    return run


def test_an_ascii_locale_finds_and_names_every_file(shell, tmp_path):
    (tmp_path / "list.txt").write_text("é.wav\nö.wav", "utf-8")
    done = shell("@list.txt --csv", **ASCII)
    rows = [(row["query"], row["match"]) for row in csv.DictReader(io.StringIO(done.stdout))]
    assert rows == [("é.wav", NAME), ("ö.wav", "")]
    assert "\\xf6.wav: no such file" in done.stderr and "not found" not in done.stderr


def test_an_ascii_locale_finds_audio_that_has_moved(shell, tmp_path):
    (tmp_path / "music").rename(tmp_path / "moved")
    answer = json.loads(shell("é.wav --audio-root moved --json", **ASCII).stdout)
    assert (answer["query"], answer["candidates"][0]["scorer"]) == ("é.wav", "bands")


@pytest.mark.parametrize("redirection", ["2>&- <&-", "2</dev/null"])
def test_results_come_when_warnings_cannot_be_written(shell, redirection):
    done = shell(f"absent.wav é.wav {redirection}")
    assert (done.returncode, done.stdout.startswith(f"é.wav: {NAME}")) == (2, True)


def test_closed_input_is_empty_and_closed_output_leaves_the_status(shell):
    assert "-: the file is empty" in shell("- <&-").stderr
    assert shell("é.wav >&-").returncode == 0
