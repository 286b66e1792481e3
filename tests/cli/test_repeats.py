import csv
import io

import numpy as np
import pytest
from music import cut, piece, save
from sounds import talk


@pytest.fixture
def shows(tmp_path):
    intro = cut(piece(1, 10), 2, 4)
    for n, name in enumerate(("=one", "two")):
        save(tmp_path / f"shows/{name}.wav", np.hstack([talk(3 + n, n), intro, talk(5, 5 + n)]))
    return "--db", tmp_path / "shows", "--jobs", 1


def test_the_list_json_and_csv(shows, run):
    outcome = run("repeats", *shows)
    assert (outcome.status, outcome.out.splitlines()[-1]) == (0, "1 item")
    assert outcome.out.splitlines()[0].endswith(" s, 2 times")
    [item] = run("repeats", *shows, "--json").objects
    assert (item["id"], item["duration_s"]) == (1, pytest.approx(4, abs=0.3))
    assert [round(each["start"]) for each in item["occurrences"]] == [3, 4]
    rows = csv.DictReader(io.StringIO(run("repeats", *shows, "--csv").out))
    assert [row["name"] for row in rows] == ["'=one.wav", "two.wav"]


def test_the_status_without_items_and_for_too_short_ones(shows, run):
    outcome = run("repeats", *shows, "--min-length", 30)
    assert (outcome.status, outcome.out) == (1, "nothing recurs\n")
    outcome = run("repeats", *shows, "--min-length", 0.5)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)


def test_the_monitor_marks_a_new_recording_with_the_extracted_items(shows, run, tmp_path):
    assert run("repeats", *shows, "--extract", tmp_path / "items", "--edl", tmp_path).status == 0
    monitor = "monitor", tmp_path / "shows/two.wav", "--db", tmp_path / "items"
    assert "two.edl: exists already" in run(*monitor, "--edl", tmp_path).err
    for flags in (), ("--edl", tmp_path, "--chapters", tmp_path, "--force"):
        assert run(*monitor, *flags).status == 0
        times = [float(each) for each in (tmp_path / "two.edl").read_text().split()]
        assert times == pytest.approx([4, 8, 3], abs=0.3)
    assert (tmp_path / "two.ffmetadata").read_text().count("[CHAPTER]") == 3
    assert "are for files" in run("monitor", "-", *monitor[2:], "--edl", tmp_path).err
