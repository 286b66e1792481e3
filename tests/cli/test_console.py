"""The command in a process whose locale is ASCII, or whose standard streams are closed."""

import csv
import errno
import io
import json
import os
import subprocess
import sys
from unittest import mock

import pytest
from music import Collection, cut, piece, save

pytestmark = pytest.mark.slow

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
NAME = "music/Été 曲.wav"


@pytest.fixture
def shell(tmp_path):
    collection = Collection.build(tmp_path, {NAME: piece(1, 20)})
    save(tmp_path / "é.wav", cut(collection.tracks[NAME], 5, 8))

    def run(words, command="", **environment):
        script = f'"$0" -m rerank {command} --db fp.pklz --cache-dir cache {words}'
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


@pytest.mark.parametrize(
    ("command", "words"), [("monitor", "é.wav --csv"), ("duplicates", "--db é.wav --csv")]
)
def test_every_csv_is_in_utf8_whatever_the_locale(shell, command, words):
    assert NAME in shell(words, command, **ASCII).stdout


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


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "out of memory"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), "out of memory"),
        (OSError("libsndfile.so: cannot be mapped"), "unexpected OSError"),
        (KeyError("one\ntwo"), "unexpected KeyError in rerank.cli.main, line"),
        (RuntimeError("one\ntwo"), "(one); report it"),
    ],
)
def test_any_failure_is_one_line_and_never_passes_for_no_match(run, monkeypatch, error, words):
    monkeypatch.setattr("rerank.cli.query.run", mock.Mock(side_effect=error))
    outcome = run("q.wav", "--db", "music")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err


def test_pythons_development_mode_shows_the_traceback():
    program = "from rerank.cli.console import exit_status; exit(exit_status(lambda: 1 / 0))"
    done = subprocess.run([sys.executable, "-X", "dev", "-c", program], capture_output=True)
    assert done.returncode == 2
    assert done.stderr.startswith(b"Traceback")
