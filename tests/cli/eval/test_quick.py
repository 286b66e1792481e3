"""`rerank eval quick`: alone, beside an earlier run, and with something left out."""

import json

import pytest
from music import pieces, save

from rerank.config import Config
from rerank.eval.quick.ablations import ABLATIONS
from rerank.eval.quick.mix import PARTS


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick")
    for name, samples in pieces(5, 46).items():
        save(folder / name, samples)
    return folder


@pytest.fixture
def quick(run, corpus):
    common = ["--work", corpus / "work", "--queries", 1, "--jobs", 1]
    return lambda *flags: run("eval", "quick", corpus / "music", *common, *flags)


def row(outcome, name):
    [line] = [line for line in outcome.out.splitlines() if line.split()[:1] == [name]]
    return line.split()


@pytest.mark.slow
def test_a_setting_shows_as_losses_beside_an_earlier_run_and_in_an_ablation(quick, tmp_path):
    first = quick("--out", tmp_path / "a", "--parts", "frontier,unknown", "--ablate", "speed")
    assert first.status == 0
    outcomes = json.loads((tmp_path / "a" / "summary.json").read_text())["outcomes"]
    known = [each for each in outcomes if each["part"] == "frontier"]
    assert sum(each["right"] for each in known) >= 0.8 * len(known) > 0
    assert {each["total"] for each in outcomes if each["part"] == "unknown"} == {0}

    stages = "search.stages=('shortlist', 'votes', 'sweep', 'scan')"
    flags = ["--parts", "frontier,unknown", "--against", tmp_path / "a", "--set", stages]
    second = quick("--out", tmp_path / "b", *flags)
    assert second.status == 0
    again = json.loads((tmp_path / "b" / "summary.json").read_text())["outcomes"]
    lost = sum(each["right"] for each in outcomes) - sum(each["right"] for each in again)
    assert lost >= 1
    assert f"-{lost}" in " ".join(row(first, "speed"))
    assert f"-{lost}" in " ".join(row(second, "all"))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--set", "alignment.warp=3"], "no such setting"),
        (["--set", "alignment.warp_cost=dear"], "alignment.warp_cost"),
        (["--parts", "cor"], "--parts"),
        (["--ablate", "nothing"], "--ablate"),
        (["--against", "nowhere"], "nowhere"),
    ],
)
def test_a_wrong_flag_gets_one_line_before_any_work(quick, tmp_path, flags, said):
    outcome = quick("--out", tmp_path / "out", *flags)
    assert outcome.status == 2
    assert said in outcome.err
    assert outcome.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ABLATIONS)
def test_an_ablation_changes_real_settings_and_names_real_parts(name):
    settings, parts = ABLATIONS[name]
    assert Config().changed(settings) != Config()
    assert set(parts) <= set(PARTS)
