import pytest

from rerank.eval.report import Report
from rerank.eval.solvers import explain
from rerank.eval.solvers.runs import Case, Run
from rerank.lfcsp import generate, solve


@pytest.fixture(scope="module")
def cases():
    instances = [generate(10 + 3 * k, 4, seed=k) for k in range(40)]
    return [
        Case("a.txt", i, {"approx": Run(solve(i, "approx").objective, None, 1)}) for i in instances
    ]


@pytest.mark.slow
def test_the_model_beats_the_mean_and_both_plots_are_drawn(cases):
    pytest.importorskip("shap")
    report = Report("")
    summary = explain.add_models(report, {"many": cases, "few": cases[:5]}, seed=0)
    assert list(summary) == ["many"]
    mean, xgboost = summary["many"]["approx"].values()
    assert min(xgboost["test_r2"], xgboost["folds_r2"]) > 0.8
    assert max(mean["test_r2"], mean["folds_r2"]) <= 0
    assert 0 < xgboost["folds_rmse"] < mean["folds_rmse"]
    assert report.html().count("data:image/png") == 2


def test_without_the_extra_the_report_says_so(cases, monkeypatch):
    monkeypatch.setattr(explain, "find_spec", lambda name: None)
    report = Report("")
    assert explain.add_models(report, {"many": cases}, seed=0) == {}
    assert "extra <code>explain</code>" in report.html()
