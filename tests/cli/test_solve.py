import json

import pytest

from rerank.cli.main import main
from rerank.lfcsp import Instance, Solution

TEXT = "7 11\nEGHGBCBEGECEEHDA\nEGGHHD\nEDBCBEGEEAG\n"


def solved(capsys, *arguments):
    status = main(["solve", "--json", *map(str, arguments)])
    out, err = capsys.readouterr()
    errors = [line for line in err.splitlines() if not line.startswith("rerank: compiling")]
    return status, [json.loads(line) for line in out.splitlines()], errors


@pytest.fixture
def example(tmp_path):
    (tmp_path / "example.txt").write_text(TEXT)
    return tmp_path / "example.txt"


@pytest.mark.parametrize(("solver", "bound"), [("exact", 15), ("ls2", None)])
def test_json_carries_a_witness(capsys, example, solver, bound):
    status, [row], errors = solved(capsys, example, "--solver", solver, "--time-limit", 9)
    assert (status, errors, row["instance"]) == (0, [], str(example))
    assert (row["objective"], row["upper_bound"], row["optimal"]) == (15, bound, bound == 15)
    witness = Solution(row["filled"], row["pairs"])
    assert witness.objective == 15
    assert witness.verify(Instance(*TEXT.split()[2:]))


def test_the_table_covers_a_folder(capsys, example):
    assert main(["solve", str(example.parent)]) == 0
    header, row = (line.split() for line in capsys.readouterr().out.splitlines())
    assert header == ["objective", "bound", "optimal", "seconds", "instance"]
    assert (row[:3], row[4]) == (["15", "15", "proved"], str(example))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
def test_files_as_editors_save_them(capsys, example, encoding):
    text = TEXT.replace("E", "Ж").replace("G", "я").replace("\n", "\r\n\r\n")
    example.write_bytes(text.encode(encoding))
    assert solved(capsys, example)[1][0]["objective"] == 15


def test_bad_files_get_a_line_each_and_do_not_stop_the_rest(capsys, example, tmp_path):
    (tmp_path / "short.txt").write_text(TEXT[:-3])
    (tmp_path / "binary.txt").write_bytes(bytes(range(256)))
    (tmp_path / "folder").mkdir()
    bad = [tmp_path / name for name in ("short.txt", "binary.txt", "gone", "folder", "x" * 300)]
    status, rows, errors = solved(capsys, *bad, example)
    assert status == 2
    assert [row["objective"] for row in rows] == [None] * 5 + [15]
    assert errors == [f"rerank: {row['error']}" for row in rows[:5]]
    assert all(str(path) in line for path, line in zip(bad, errors, strict=True))
    assert "line 4" in errors[0]


@pytest.mark.parametrize("option", ["--solver=best", "--time-limit=0", "--seed=-1"])
def test_bad_options(capsys, example, option):
    status, rows, [error] = solved(capsys, example, option)
    assert (status, rows) == (2, [])
    assert option.split("=")[0] in error
