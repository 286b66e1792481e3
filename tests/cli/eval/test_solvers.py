import csv
import json

import pytest

from rerank.cli.main import main
from rerank.eval.solvers import runs
from rerank.lfcsp import SOLVERS, cmsa, format_instance, generate


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cmsa, "PATIENCE", 2)
    (tmp_path / "set").mkdir()
    for k in range(8):
        instance = generate(30 + 10 * (k % 2), 5, seed=k)
        (tmp_path / "set" / f"{k}.txt").write_text(format_instance(instance))
    return tmp_path / "set"


def study(folder, *options):
    out = folder.parent / "out"
    status = main(["eval", "solvers", str(folder), "--out", str(out), "--jobs=1", *options])
    with (out / "results.csv").open() as file:
        return status, list(csv.DictReader(file)), json.loads((out / "summary.json").read_text())


def test_the_three_files_agree(folder, capsys):
    status, rows, summary = study(folder, "--ilp-time-limit=7")
    assert (status, len(rows)) == (0, 8 * len(SOLVERS))
    assert (summary["time_limits_s"]["ilp"], summary["time_limits_s"]["cmsa"]) == (7, 10)
    entry = summary["sets"]["set"]
    for solver in SOLVERS:
        values = [int(row["objective"]) for row in rows if row["method"] == solver]
        assert entry["solvers"][solver]["mean_objective"] == sum(values) / 8
    assert entry["solvers"]["exact"]["optima_proved"] == 8
    assert [(group["length"], group["instances"]) for group in entry["groups"]] == [
        (30, 4),
        (40, 4),
    ]
    page = (folder.parent / "out" / "report.html").read_text()
    assert "Wilcoxon" in page
    assert page.count("data:image/png") == 1
    assert "report.html" in capsys.readouterr().out


def test_an_interrupted_study_resumes_and_notices_a_changed_file(folder, monkeypatch):
    calls, solve = [], runs.solve

    def interrupted_once(instance, *arguments, **options):
        calls.append(instance)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return solve(instance, *arguments, **options)

    monkeypatch.setattr(runs, "solve", interrupted_once)
    out = str(folder.parent / "out")
    assert (
        main(["eval", "solvers", str(folder), "--out", out, "--jobs=1", "--solvers=exact"]) == 130
    )
    assert len(study(folder, "--solvers=exact")[1]) == 8
    assert len(calls) == 9
    (folder / "0.txt").write_text("1 0\nAA\nAA\n")
    assert study(folder, "--solvers=exact")[1][0]["objective"] == "2"
    assert len(calls) == 10


def test_a_bad_file_is_named_and_copies_and_empty_instances_are_kept(folder, capsys):
    (folder / "bad.txt").write_text("nonsense")
    (folder / "copy.txt").write_text((folder / "0.txt").read_text())
    (folder / "void.txt").write_text("0 0\n\n\n")
    status, rows, _ = study(folder, "--solvers=approx,ls2")
    assert (status, len(rows)) == (2, 20)
    assert "bad.txt: line 1" in capsys.readouterr().err


def test_an_unknown_solver_is_refused(folder, capsys):
    assert main(["eval", "solvers", str(folder), "--out", str(folder), "--solvers=best"]) == 2
    assert "'best' is not one of" in capsys.readouterr().err
