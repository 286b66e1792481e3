"""`rerank eval conditions`, `sweep`, `batch`, `speed` and `scale`, on tiny corpora."""

import csv
import html
import json
import os
import shutil
import signal
from unittest import mock

import numpy as np
import pytest
import soundfile
from music import RATE, cut, piece, pieces, save
from processes import running, wait_until

from rerank.eval import conditions
from rerank.scoring.confidence import Judgement

pytestmark = pytest.mark.slow

MAIN = "import sys; from rerank.cli.main import main; sys.exit(main(sys.argv[1:]))"


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """A folder of tracks, and the flag that shares one database among the tests."""
    folder = tmp_path_factory.mktemp("corpus")
    for name, samples in pieces(6, 25).items():
        save(folder / name, samples)
    save(folder / "music/=<b>.wav", piece(77, 25))
    (folder / "music/broken.mp3").write_text("not audio")
    return [folder / "music", "--work", folder / "work"]


def test_conditions_compares_every_method(corpus, run, tmp_path):
    flags = ["--out", tmp_path, "--queries", 7, "--conditions", "clean,tempo", "--jobs", 1]
    outcome = run("eval", "conditions", *corpus, *flags)
    assert (outcome.status, "broken.mp3" in outcome.err) == (0, True)
    clean, tempo = (summary_of(tmp_path)["conditions"][name] for name in ("clean", "tempo"))
    assert clean["audfprint stock"]["first"]["count"] == tempo["rerank"]["first"]["count"] == 7
    assert tempo["audfprint stock"]["first"]["count"] < 7
    assert (
        tempo["rerank"]["false_accepts"]["count"],
        tempo["rerank"]["false_accepts"]["total"],
    ) == (0, 7)
    assert clean["ablation: bands, order and fill"]["first"]["share"] == 1
    rows = rows_of(tmp_path / "results.csv")
    assert "'=<b>.wav" in {row["truth"] for row in rows}
    assert all(row["rank"] == "" for row in rows if not row["truth"])


def test_results_are_the_same_after_a_kill_and_on_any_workers(
    corpus, run, tmp_path, monkeypatch, dask_cluster
):
    flags = ["eval", "conditions", *corpus, "--queries", 7, "--conditions", "room,noisy"]
    flags += ["--parts", "rerank,unknown"]
    journal = tmp_path / "killed" / "journal.jsonl"
    with running(MAIN, *flags, "--out", tmp_path / "killed", "--jobs", 2) as process:
        wait_until(lambda: journal.exists() and journal.stat().st_size)
        os.killpg(process.pid, signal.SIGKILL)
    run(*flags, "--out", tmp_path / "cluster", "--scheduler", dask_cluster.address)
    done, trials = [], conditions._trials
    monkeypatch.setattr(conditions, "_trials", lambda task: done.append(task) or trials(task))
    run(*flags, "--out", tmp_path / "killed", "--jobs", 1)
    assert len(done) < 7
    run(*flags, "--out", tmp_path / "alone", "--jobs", 1)
    results = {
        (tmp_path / each / "results.csv").read_text() for each in ("killed", "cluster", "alone")
    }
    assert len(results) == 1


def test_the_sweep_runs_on_a_jamendo_tree(run, tmp_path):
    lines = ["TRACK_ID\tARTIST_ID\tALBUM_ID\tPATH\tDURATION\tTAGS"]
    for number, genre in enumerate(["rock", "classical", "rock", "classical", "poprock"], 100):
        path = tmp_path / "jamendo" / f"{number % 100:02}" / f"{number}.low.mp3"
        path.parent.mkdir(parents=True)
        soundfile.write(path, piece(number, 20) / 2, RATE)
        name = f"{path.parent.name}/{number}.mp3"
        lines.append(f"track_{number:07}\tartist_1\talbum_1\t{name}\t200.0\tgenre---{genre}")
    (tmp_path / "jamendo" / "autotagging.tsv").write_text("\r\n".join(lines))
    flags = ["--out", tmp_path / "out", "--queries", 2, "--solvers", "exact,approx", "--jobs", 1]
    outcome = run("eval", "sweep", tmp_path / "jamendo", *flags, "--snr", -3)
    summary, rows = summary_of(tmp_path / "out"), rows_of(tmp_path / "out" / "results.csv")
    assert (outcome.status, summary["tracks"]) == (0, 4)
    assert {row["genre"] for row in rows} == {"rock", "classical"}
    clean, noisy = summary["sweeps"].values()
    assert clean["queries"] == noisy["queries"] == 32
    assert noisy["hard_cases"] > 0
    assert "paper protocol, approx (uses the truth)" in noisy["methods"]
    assert noisy["methods"]["rerank"]["mean_rank"] <= noisy["methods"]["audfprint"]["mean_rank"]


def test_batch_scores_the_users_queries_and_exports_pex(collection, run, tmp_path):
    one, other = (cut(collection.tracks[f"music/0{n}.wav"], 10, 8) for n in (1, 2))
    save(tmp_path / "one.wav", one)
    save(tmp_path / "both.wav", np.concatenate([one, other]))
    save(tmp_path / "new.wav", piece(999, 6))
    truth = "query,truth\none.wav,01\nboth.wav,01\nboth.wav,02\nnew.wav,\nabsent.wav,03\n"
    (tmp_path / "truth.csv").write_text(truth)
    flags = [*collection.flags, "--out", tmp_path / "out", "--pex", tmp_path / "pex.csv"]
    outcome = run("eval", "batch", tmp_path / "truth.csv", *flags, "--jobs", 1)
    assert (outcome.status, "absent.wav: no such file" in outcome.err) == (2, True)
    ours = [row for row in rows_of(tmp_path / "out/results.csv") if row["method"] == "rerank"]
    assert [(row["rank"], row["match"][6:8]) for row in ours] == [
        *(("1", "01"), ("1", "01"), ("1", "02"), ("", ""), ("", ""))
    ]
    pairs = {(row["query_id"], row["reference_id"]) for row in rows_of(tmp_path / "pex.csv")}
    assert pairs == {("one", "01"), ("both", "01"), ("both", "02")}


def test_batch_says_when_the_reference_audio_is_missing(collection, run, tmp_path):
    save(tmp_path / "one.wav", cut(collection.tracks["music/01.wav"], 10, 8))
    (tmp_path / "truth.csv").write_text("query,truth\none.wav,01\n")
    (tmp_path / "fp.pklz").write_bytes(collection.db.read_bytes())
    flags = ["--db", tmp_path / "fp.pklz", "--cache-dir", tmp_path, "--out", tmp_path, "--jobs", 1]
    assert "--audio-root" in run("eval", "batch", tmp_path / "truth.csv", *flags).err
    assert "--audio-root" in (tmp_path / "report.html").read_text()
    again = run("eval", "batch", tmp_path / "truth.csv", *flags, "--audio-root", collection.folder)
    assert again.err == ""


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="Audfprint's own decoder needs ffmpeg")
def test_speed_runs_both_programs_and_reports_their_ratios(corpus, run, tmp_path):
    outcome = run("eval", "speed", *corpus, "--out", tmp_path, "--queries", 1, "--jobs", 1)
    assert outcome.status == 0, outcome.err
    *paired, stored = figures = summary_of(tmp_path)["figures"]
    assert [each["unit"] for each in figures] == [*["s", "MiB"] * 2, "ms", "ms", *"sssss", "MB"]
    assert all(each["ratio"] == each["ours"] / each["baseline"] for each in paired)
    assert (stored["baseline"], 1 < stored["ours"] < 1000) == (None, True)
    measures = [row["measure"] for row in rows_of(tmp_path / "results.csv")]
    assert measures == [each["measure"] for each in figures]
    assert all(measure in outcome.out for measure in measures)


def test_scale_fills_the_database_with_distractors(corpus, run, tmp_path):
    flags = ["--out", tmp_path, "--queries", 1, "--tracks", 30, "--seconds", 5, "--jobs", 1]
    assert run("eval", "scale", *corpus, *flags).status == 0
    [size] = summary_of(tmp_path)["sizes"]
    assert (size["tracks"], size["hours"] * 3600) == (30, pytest.approx(7 * 25 + 23 * 5, abs=5))
    assert (size["strangers"], 0 < size["private_mib"] < size["peak_mib"]) == (12, True)
    real, swapped = summary_of(tmp_path)["rivals"].values()
    assert (real["tracks"], swapped["tracks"]) == (7, 1 + 6 * 5)
    assert swapped["hours"] == pytest.approx(real["hours"], rel=0.02)


def test_conditions_lists_losses_and_shows_reliability_among_made_up_tracks(corpus, run, tmp_path):
    flags = ["--out", tmp_path, "--queries", 3, "--conditions", "clean", "--jobs", 1, "--tracks", 9]
    with mock.patch("rerank.scoring.confidence.judged", return_value=Judgement(-1.0, {})):
        outcome = run("eval", "conditions", *corpus, *flags, "--parts", "rerank,alone")
    summary = summary_of(tmp_path)
    lost = [each["query"] for each in summary["losses"] if each["method"] == "rerank"]
    assert (len(lost), "3 of 3" in outcome.out, summary["distractors"]) == (3, True, 2)
    assert all(html.escape(query) in (tmp_path / "report.html").read_text() for query in lost)
    [point] = summary["reliability"]["rerank alone"]["clean"]
    assert (point["confidence"], point["share"]) == (pytest.approx(0.269, abs=0.001), 0.5)


def test_versions_have_a_database_of_their_own(corpus, run, tmp_path):
    flags = ["--out", tmp_path, "--queries", 2, "--conditions", "clean,passage", "--jobs", 1]
    assert run("eval", "conditions", *corpus, *flags, "--parts", "rerank,landmarks").status == 0
    rows = [row for row in rows_of(tmp_path / "results.csv") if row["condition"] == "passage"]
    ours = [row for row in rows if row["method"] == "rerank"]
    assert [row["truth"].rpartition(" ")[2] for row in ours] == ["(original)", "(edit)"]
    assert [row["match"].partition(" ")[0] for row in ours] == [
        r["truth"].partition(" ")[0] for r in ours
    ]
