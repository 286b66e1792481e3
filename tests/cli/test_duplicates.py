import csv
import io

import pytest
from folders import Folder, transcode
from music import RATE, cut, piece, save


@pytest.fixture
def folder(tmp_path):
    folder = Folder.build(tmp_path)
    transcode(folder.path / "copy.mp3", piece(0, 20), "libmp3lame", title="Air\x1b[2J")
    save(folder.path / "=part.wav", cut(piece(2, 20), 6, 10))
    return folder


def test_the_list_and_that_no_file_is_touched(folder, run):
    def files():
        return {file: file.read_bytes() for file in folder.path.rglob("*.*")}

    before, outcome = files(), run("duplicates", *folder.flags, "--jobs", 1)
    assert (outcome.status, outcome.err, files()) == (0, "", before)
    assert r'copy.mp3 "Air\x1b[2J"' in outcome.out
    assert "[1] and [2] are the same\n  keep [" in outcome.out
    assert outcome.out.endswith(
        "group 2\n"
        "  [1]  0:20  c.wav\n"
        "  [2]  0:10  =part.wav\n"
        "  [2] is inside [1]: 0:00-0:10 at 0:06\n\n"
        "4 tracks in 2 groups\n"
    )


def test_json_and_csv(folder, run):
    same, part = run("duplicates", *folder.flags, "--json").objects
    assert (sorted(same["names"]), part["names"]) == (["a.wav", "copy.mp3"], ["c.wav", "=part.wav"])
    assert part["tracks"][0] == {
        **{"name": "c.wav", "database": str(folder.path), "tags": {}},
        **{"path": str(folder.path / "c.wav"), "size": (folder.path / "c.wav").stat().st_size},
        **{"codec": "pcm_s16le", "bit_rate": 16 * RATE, "sample_rate": RATE, "channels": 1},
        "duration_s": pytest.approx(20, abs=0.1),
    }
    times = {"first_start": 0, "first_end": 10, "second_start": 6, "second_end": 16}
    pair = {"first": 1, "second": 0, "relation": "inside", "more": None}
    assert part["overlaps"] == [pair | {"passages": [pytest.approx(times, abs=0.4)]}]
    _, row = csv.DictReader(io.StringIO(run("duplicates", *folder.flags, "--csv").out))
    assert [*row.values()][:4] == ["2", "'=part.wav", "c.wav", "inside"]
    assert {name: float(row[name]) for name in times} == part["overlaps"][0]["passages"][0]


def test_the_paths_that_can_go_are_safe_to_pipe(folder, run):
    assert run("duplicates", *folder.flags, "--redundant").out == f"{folder.path / 'copy.mp3'}\n"
    odd = (folder.path / "copy.mp3").rename(folder.path / "a.wav\n.mp3")
    refused = run("duplicates", *folder.flags, "--redundant")
    assert (refused.status, refused.out, "add -0" in refused.err) == (2, "", True)
    assert run("duplicates", *folder.flags, "--redundant", "-0").out == f"{odd}\0"


def test_none_and_bad_input(tmp_path, run):
    flags = Folder.build(tmp_path).flags
    outcome = run("duplicates", *flags)
    assert (outcome.status, outcome.out) == (1, "no duplicates\n")
    assert run("duplicates", *flags, "--json").out == ""
    for arguments in ([], [*flags, "--json", "--csv"], ["--db", tmp_path / "nowhere"]):
        outcome = run("duplicates", *arguments)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1)
