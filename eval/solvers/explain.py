"""Section 7: predict each solver's objective from the instance, and see what the model leans on."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.eval.report import Report
from rerank.eval.solvers.features import instance_features
from rerank.eval.solvers.runs import Case

_PACKAGES = ("sklearn", "xgboost", "shap")
_FOLDS = 5
_TEST_SHARE = 0.25
# Fewer leave a fold too small for R² to mean anything.
MIN_INSTANCES = 20


@dataclass(frozen=True)
class Prediction:
    """Errors by model and split, and the fitted XGBoost model with its test instances."""

    errors: dict[str, dict[str, float]]
    model: Any
    test: NDArray[np.int64]


def add_models(report: Report, sets: Mapping[str, Sequence[Case]], seed: int) -> dict[str, Any]:
    """For each set, the errors of every solver's models, and their SHAP plots."""
    report.heading("Predicting the objective")
    if not all(map(find_spec, _PACKAGES)):
        report.text("Left out: this needs rerank's extra `explain` (XGBoost, SHAP, scikit-learn).")
        return {}
    report.text(
        "XGBoost with its default settings, against predicting the mean, from eleven features of "
        f"the instance. {_TEST_SHARE:.0%} of the instances are held out as the test split; the "
        f"{_FOLDS}-fold figures are means over folds of the others."
    )
    summary = {}
    for name, cases in sets.items():
        if len(cases) < MIN_INSTANCES:
            report.text(f"{name}: left out, since it has fewer than {MIN_INSTANCES} instances.")
        else:
            report.heading(f"Predicting the objective: {name}")
            summary[name] = _add_set(report, cases, seed % 2**32)
    return summary


def predict(features: NDArray[np.float64], objectives: NDArray[np.int64], seed: int) -> Prediction:
    """Cross-validate on the training split, then fit on all of it and score the test split."""
    from sklearn.dummy import DummyRegressor
    from sklearn.metrics import r2_score, root_mean_squared_error
    from sklearn.model_selection import KFold, cross_validate, train_test_split
    from xgboost import XGBRegressor

    train, test = train_test_split(
        np.arange(len(features)), test_size=_TEST_SHARE, random_state=seed
    )
    models = {"mean": DummyRegressor(), "xgboost": XGBRegressor(n_jobs=1, random_state=seed)}
    errors = {}
    for name, model in models.items():
        folds = cross_validate(
            model,
            features[train],
            objectives[train],
            cv=KFold(_FOLDS, shuffle=True, random_state=seed),
            scoring=("neg_root_mean_squared_error", "r2"),
        )
        predicted = model.fit(features[train], objectives[train]).predict(features[test])
        errors[name] = {
            "folds_rmse": -float(folds["test_neg_root_mean_squared_error"].mean()),
            "folds_r2": float(folds["test_r2"].mean()),
            "test_rmse": float(root_mean_squared_error(objectives[test], predicted)),
            "test_r2": float(r2_score(objectives[test], predicted)),
        }
    return Prediction(errors, models["xgboost"], test)


def _add_set(report: Report, cases: Sequence[Case], seed: int) -> dict[str, Any]:
    import matplotlib

    matplotlib.use("agg")  # SHAP draws through pyplot, which would otherwise look for a display
    import shap

    named = [instance_features(case.instance, case.group[1]) for case in cases]
    features = np.array([list(row.values()) for row in named])
    predictions = {
        solver: predict(features, np.array([case.runs[solver].objective for case in cases]), seed)
        for solver in cases[0].runs
    }
    rows = [
        [solver, model, *(f"{value:.3f}" for value in errors.values())]
        for solver, prediction in predictions.items()
        for model, errors in prediction.errors.items()
    ]
    report.table(["solver", "model", "5-fold RMSE", "5-fold R²", "test RMSE", "test R²"], rows)

    for solver, prediction in predictions.items():
        explainer = shap.TreeExplainer(prediction.model)
        effects = explainer(features[prediction.test])
        effects.feature_names = list(named[0])
        # In single precision, the two labels of a waterfall's total land on one another.
        effects.values = effects.values.astype(np.float64)
        report.text(
            f"{solver}: each feature's effect on the prediction (SHAP value) over the test split, "
            f"then for the test instance {cases[prediction.test[0]].stem}."
        )
        _add_plot(report, shap.plots.beeswarm, effects, f"SHAP summary for {solver}")
        _add_plot(report, shap.plots.waterfall, effects[0], f"SHAP waterfall for {solver}")
    return {solver: prediction.errors for solver, prediction in predictions.items()}


def _add_plot(report: Report, plot: Callable[..., Any], effects: Any, description: str) -> None:
    from matplotlib import pyplot

    figure = pyplot.figure()
    try:
        with warnings.catch_warnings(action="ignore"):  # about axes with no extent
            plot(effects, max_display=len(effects.feature_names), show=False)
        figure.set_size_inches(7, 4.2)
        report.figure(figure, description)
    finally:
        pyplot.close(figure)
