"""`rerank eval programmes`, on simulated radio and on an annotated broadcast."""

import json

import numpy as np
import pytest
from music import cut, piece, pieces, save

pytestmark = pytest.mark.slow


def stations_of(folder):
    return json.loads((folder / "summary.json").read_text())["stations"]


def test_simulated_radio_is_scored_beside_the_fingerprinter(run, tmp_path):
    for name, samples in pieces(11, 46).items():
        save(tmp_path / name, samples)
    flags = ["--out", tmp_path / "out", "--queries", 1, "--stations", "plain", "--jobs", 1]
    assert run("eval", "programmes", tmp_path / "music", *flags).status == 0
    ours, theirs = stations_of(tmp_path / "out")["plain"].values()
    assert ours["plays"] == theirs["plays"] == 13
    assert (ours["found"] >= 12, ours["false"]) == (True, 0)
    assert theirs["found"] < ours["found"]


def test_annotations_count_a_found_a_missed_and_a_false_play(collection, run, tmp_path):
    one, other = (cut(collection.tracks[f"music/0{n}.wav"], 5, 15) for n in (1, 2))
    save(tmp_path / "show.wav", np.concatenate([one, piece(999, 15), other]))
    truth = tmp_path / "truth.csv"
    truth.write_text("reference_id,query_id,query_begin,query_end\n01,show,0,15\n03,show,15,30\n")
    flags = [*collection.flags, "--out", tmp_path / "out", "--jobs", 1]
    assert run("eval", "programmes", truth, *flags).status == 0
    ours = stations_of(tmp_path / "out")["all"]["rerank"]
    assert [ours[count] for count in ("plays", "found", "misplaced", "false")] == [2, 1, 0, 1]


def test_productions_are_checked_for_what_was_heard(run, tmp_path):
    for name, samples in pieces(11, 46).items():
        save(tmp_path / name, samples)
    flags = ["--out", tmp_path / "out", "--queries", 1, "--stations", "adverts", "--jobs", 1]
    outcome = run("eval", "programmes", tmp_path / "music", *flags)
    assert outcome.status == 0
    rows = [" ".join(line.split()) for line in outcome.out.splitlines()]
    assert "adverts, whole: logged as whole 2 2 100.0%" in rows
    assert "adverts, dropout: not logged as whole 1 1 100.0%" in rows
    assert "adverts, dropout: logged as partial 1 1 100.0%" in rows
