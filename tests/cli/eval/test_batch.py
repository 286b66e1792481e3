"""What `rerank eval batch` reports, exports and keeps, and how much work it does for that."""

import csv
import json
import re
from unittest import mock

import pytest
from music import Collection, cut, piece, save
from scipy import stats

from rerank.adapters.audfprint import Audfprint, hashes_of
from rerank.audio import read_audio, sources
from rerank.corpus import degrade
from rerank.errors import EngineError


@pytest.fixture
def evaluate(collection, run, tmp_path):
    """Evaluate a truth file, beside which `one.wav` is of track 01."""
    save(tmp_path / "one.wav", cut(collection.tracks["music/01.wav"], 10, 8))

    def call(truth, *flags, database=collection):
        (tmp_path / "truth.csv").write_text(truth, "utf-8")
        flags = [*database.flags, "--out", tmp_path / "out", "--jobs", 1, *flags]
        outcome = run("eval", "batch", tmp_path / "truth.csv", *flags)
        return outcome, json.loads((tmp_path / "out/summary.json").read_text())

    return call


def spy(owner, name):
    return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def test_the_report_lists_the_misses_and_has_an_interval_for_every_rate(evaluate, tmp_path):
    save(tmp_path / "<lost>.wav", piece(999, 6))
    outcome, summary = evaluate("query,truth\none.wav,01\n<lost>.wav,02\nabsent.wav,03")
    assert [each["query"] for each in summary["misses"]] == ["<lost>.wav", "absent.wav"]
    assert "<lost>.wav" in outcome.out.partition("Misses: 2")[2]
    details, _, misses = (tmp_path / "out/report.html").read_text().partition("<h2>Misses")
    assert "&lt;lost&gt;.wav</td><td>music/02.wav" in misses and "no such file" in misses
    rates = re.findall(r"<td>([^<]*); \d+ of \d+</td>", details)
    assert "33.3 (0.8 to 90.6)" in rates and all(" to " in rate for rate in rates)


def test_mean_ranks_and_the_wilcoxon_test(evaluate, collection, tmp_path):
    for n in range(8):
        save(
            tmp_path / f"{n}.wav",
            degrade.resampled(cut(collection.tracks[f"music/0{n}.wav"], 9, 8), 1.2),
        )
    outcome, summary = evaluate("query,truth\n" + "".join(f"{n}.wav,0{n}\n" for n in range(8)))
    with (tmp_path / "out/results.csv").open() as file:
        before = [
            int(it["rank"] or 17)
            for it in csv.DictReader(file)
            if it["method"] == "audfprint tuned"
        ]
    test = summary["wilcoxon"]
    assert (test["mean_rank_before"], test["mean_rank_after"]) == (sum(before) / 8, 1)
    assert test["p"] == pytest.approx(stats.wilcoxon([each - 1 for each in before]).pvalue)
    assert all(
        "Wilcoxon p" in it for it in (outcome.out, (tmp_path / "out/report.html").read_text())
    )


def test_another_scorer_has_its_label_and_keeps_the_earlier_report(evaluate, tmp_path):
    evaluate("query,truth\none.wav,01")
    assert evaluate("query,truth\none.wav,01")[0].err == ""
    outcome, summary = evaluate("query,truth\none.wav,01", "--scorer", "paper")
    earlier = json.loads((tmp_path / "out/earlier-1/summary.json").read_text())
    assert [[*it["conditions"]["all"]][-1] for it in (earlier, summary)] == [
        "rerank",
        "rerank paper",
    ]
    assert "earlier-1" in outcome.err


def test_a_query_is_decoded_once_and_searched_once_with_each_setting(evaluate):
    with (
        spy(sources, "decode") as decode,
        spy(Audfprint, "shortlists") as tuned,
        spy(Audfprint, "stock_shortlists") as stock,
    ):
        _, summary = evaluate("query,truth\none.wav,01")
    assert sum(call.args[1].endswith("one.wav") for call in decode.mock_calls) == 1
    assert (tuned.call_count, stock.call_count) == (1, 1)
    assert [each["first"]["count"] for each in summary["conditions"]["all"].values()] == [1, 1, 1]


def test_a_query_of_fingerprints_counts_for_audfprint_too(evaluate, tmp_path):
    rows = hashes_of(read_audio(tmp_path / "one.wav", 11025)).astype("<i4")
    (tmp_path / "one.afpt").write_bytes(b"audfprinthashV00" + rows.tobytes())
    methods = evaluate("query,truth\none.afpt,01")[1]["conditions"]["all"]
    assert [each["first"]["count"] for each in methods.values()] == [1, 1, 1]


def test_a_query_that_failed_is_tried_again(evaluate):
    with mock.patch.object(Audfprint, "shortlists", return_value=[EngineError("no answer")]):
        assert evaluate("query,truth\none.wav,01")[1]["errors"] == 1
    outcome, summary = evaluate("query,truth\none.wav,01")
    assert (outcome.status, summary["errors"], summary["misses"]) == (0, 0, [])


@pytest.mark.parametrize(
    ("truth", "ids"),
    [
        ("query,truth\n=1.wav,-Ab.wav", "-Ab,=1"),
        ("query_id,reference_id\n=1.wav,-ab", "-ab,=1.wav"),
    ],
)
def test_ids_reach_pex_unchanged(evaluate, tmp_path, truth, ids):
    database = Collection.build(tmp_path / "own", {"-Ab.wav": piece(1, 20)})
    save(tmp_path / "=1.wav", cut(piece(1, 20), 5, 8))
    evaluate(truth, "--pex", tmp_path / "pex.csv", database=database)
    assert (tmp_path / "pex.csv").read_text().splitlines()[1].startswith(f"{ids},")


@pytest.mark.slow
def test_several_databases_are_searched_as_one(small, run, tmp_path):
    save(tmp_path / "adverts/new.wav", piece(60, 15))
    save(tmp_path / "one.wav", cut(small.tracks["music/01.wav"], 5, 8))
    save(tmp_path / "two.wav", cut(piece(60, 15), 3, 8))
    (truth := tmp_path / "truth.csv").write_text("query,truth\none.wav,01\ntwo.wav,new.wav\n")
    flags = [*small.flags, "--db", tmp_path / "adverts", "--out", tmp_path / "out", "--jobs", 1]
    assert run("eval", "batch", truth, *flags).status == 0
    rows = list(csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines()))
    assert [(row["truth"], row["rank"]) for row in rows] == [
        *[("music/01.wav", "1")] * 3,
        *[("new.wav", "1")] * 3,
    ]
