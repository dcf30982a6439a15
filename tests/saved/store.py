"""Store each listed model that has no file yet: python -m tests.saved.store

A file that exists is never written again, since it stands for what users have saved.
"""

import json
import pickle
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import sklearn
from scipy import stats
from sklearn.base import is_regressor
from sklearn.utils.validation import has_fit_parameter

import sktail
from sktail.exceptions import TailWarning
from tests.helpers import student

FOLDER = Path(__file__).parent
MODELS = {
    "empirical": sktail.EmpiricalRisk(),
    "normal": sktail.DistributionRisk(side="lower"),
    "kernel_density": sktail.DistributionRisk(distribution="kde"),
    "gpd": sktail.GPDRisk(alpha=0.25),
    "gpd_clusters": sktail.GPDRisk(alpha=0.25, decluster="2D", method="penalized"),
    "gpd_rule": sktail.GPDRisk(threshold="clauset", method="hill"),
    "gev": sktail.GEVRisk(block="W"),
    "dual": sktail.DualRisk(upper_bound=50, alpha=0.25),
    "bound": sktail.EmpiricalBound(),
    "maximum": sktail.MaximumRisk(),
    "kernel": sktail.KernelConditionalRisk(alpha=0.25),
    "kernel_cv": sktail.KernelConditionalRiskCV(bandwidths=[0.5, 1], alphas=[0.25], cv=2),
    # Its default regressor is scikit-learn's, whose pickles last only for one release of that.
    "extrapolated": sktail.ExtrapolatedRisk(
        estimator=sktail.KernelConditionalRisk(bandwidth=0.5, min_exceedances=2),
        quantile_param="level",
        alpha=0.25,
        cv=2,
    ),
    "filtered": sktail.FilteredRisk(),
    "tail_index": sktail.TailIndex(),
    "row": sktail.RowTailIndex(["shape", "value_at_risk"], alpha=0.5),
    "rolling": sktail.RollingTailIndex("50D", alpha=0.25),
    "group": sktail.GroupTailIndex(outputs=["shape", "value_at_risk"], alpha=0.25),
    "gpd_lower": sktail.GPDRisk(alpha=0.25, side="lower", method="lmoments"),
    "gev_lower": sktail.GEVRisk(block=5, side="lower", method="penalized"),
    "maximum_lower": sktail.MaximumRisk(side="lower", n_subsamples=50, random_state=0),
    "kernel_lower": sktail.KernelConditionalRisk(alpha=0.25, side="lower", extrapolation="gpd"),
    "filtered_lower": sktail.FilteredRisk(side="lower", tail=sktail.GPDRisk(decluster="auto")),
    "gev_bayes": sktail.GEVRisk(method="bayes"),
    "gev_gumbel": sktail.GEVRisk(shape_prior=(0, 0)),
    "gpd_bayes": sktail.GPDRisk(alpha=0.25, method="bayes", decluster=2),
    "maximum_auto": sktail.MaximumRisk(method="auto"),
    "aggregate": sktail.AggregateRisk(severity=sktail.GPDRisk(alpha=0.25), limit=2),
    "filtered_sum": sktail.FilteredRisk(holding_period=3),
    "extrapolated_learned": sktail.ExtrapolatedRisk(alpha=0.25, cv=2),
    "gev_regression": sktail.GEVRegressionRisk(splines=["x0"], scale=["x1"]),
    "gpd_regression": sktail.GPDRegressionRisk(alpha=0.4, cycles={"x1": 1}),
    "row_auto": sktail.RowTailIndex(["shape", "value_at_risk"], alpha=0.5),
    "rolling_gpd": sktail.RollingTailIndex(
        "50D", outputs=["value_at_risk"], alpha=0.25, extrapolation="gpd"
    ),
    "group_auto": sktail.GroupTailIndex(outputs=["shape", "value_at_risk"], alpha=0.25),
    # These get weights, and whichever other keywords their fit takes.
    "incomplete_gpd": sktail.GPDRisk(alpha=0.25),
    "incomplete_gev": sktail.GEVRisk(method="bayes"),
    "incomplete_empirical": sktail.EmpiricalRisk(),
    "incomplete_kernel": sktail.KernelConditionalRisk(alpha=0.25),
    # These get three series, of which the second is too small for any fit.
    "many_gpd": sktail.GPDRisk(threshold=0.5),
    "many_clusters": sktail.GPDRisk(threshold=-0.5, decluster=2, side="lower"),
    "many_pooled": sktail.GPDRisk(threshold=0.5, pool="shape", method="bayes"),
    "many_dual": sktail.DualRisk(upper_bound=50, threshold=0.5),
    "many_maximum": sktail.MaximumRisk(),
    "many_filtered": sktail.FilteredRisk(tail=sktail.GPDRisk(threshold=0.5)),
    "like_gauges": sktail.GEVRisk(pool="growth"),
}
PUBLISHED = {
    "published_gpd": (sktail.GPDRisk, {"threshold": 1, "exceedance_rate": 0.1}),
    "published_gev": (sktail.GEVRisk, {"location": 1}),
}
WITH_JOBLIB = {
    "student": sktail.DistributionRisk(distribution=stats.t),
    "long": sktail.GPDRisk(alpha=0.01),
    "booster": sktail.ExtrapolatedRisk(alpha=0.25, cv=2),
}
"""Those that are large, or hold objects of SciPy or scikit-learn."""


def inputs(model, start, n_rows):
    """Return rows that suit the model. They are not random, so no generator can change them."""
    spread = np.outer(np.arange(1, n_rows + 1), np.sqrt(np.arange(2, 14) + 0.1)) % 1
    table = pd.DataFrame(spread, pd.date_range(start, periods=n_rows)).add_prefix("x")
    if isinstance(model, sktail.GroupTailIndex):
        return table[["x0"]].round().astype(str)
    return table**-0.5 if isinstance(model, sktail.RowTailIndex) else table[["x0", "x1"]]


def is_published(model):
    return not hasattr(model, "n_features_in_")


def fit(model, name):
    """Fit a model to the rows that its name calls for."""
    X = inputs(model, "2000-07-24", 161)
    y = pd.Series(student(len(X), df=6), X.index, name="loss")
    if name.startswith("many"):
        y = pd.DataFrame({"first": y, "failed": 0 * y, "third": 2 * y.to_numpy()[::-1]})
    if name == "like_gauges":
        y = 8 + pd.DataFrame(student((len(X), 3), df=6), X.index)
    keywords = {}
    if name.startswith("incomplete"):
        keywords = {"sample_weight": 0.5 + X["x0"], "events": np.arange(len(X)) // 2}
        keywords |= {"censored": y > 2, "truncated_below": np.where(y > 0, -1, -np.inf)}
        keywords = {key: value for key, value in keywords.items() if has_fit_parameter(model, key)}
    if name == "long":  # rounded, so that the file is small
        y = student(100_200, df=6)
        X = pd.DataFrame(0.0, range(len(y)), X.columns)
        y = np.where(y > 2.5, y, y.round())
    if is_regressor(model):
        model.set_params(observations_per_year=365)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailWarning)
        return model.fit(X, y, **keywords)


def answers(model):
    """Return the numbers of a fitted model, by name: its attributes, and its work on new rows."""
    fitted = (name for name in dir(model) if name.endswith("_") and not name.startswith("_"))
    found = {name: getattr(model, name, None) for name in fitted}
    new = inputs(model, "2001", 3)
    new = new.to_numpy() if is_published(model) else new
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailWarning)
        if is_regressor(model):
            found["summary"] = model.summary(X=new)
            found["return_level"] = model.return_level(10, X=new)
            found["maximum"] = model.most_probable_maximum(100, X=new)
            options = {"X": new, "n_resamples": 20, "random_state": 0}
            if not is_published(model):
                found["interval"] = model.confidence_interval(**options)
                if getattr(model, "method", None) != "bayes" and not getattr(model, "pool", None):
                    found["bootstrap"] = model.confidence_interval(method="bootstrap", **options)
        else:
            found["transform"] = model.transform(new)
    tables = {name: np.asarray(value) for name, value in found.items()}
    return {
        name: table.ravel()[:12].tolist()
        for name, table in tables.items()
        if table.dtype.kind in "biuf"
    }


def store(path, make):
    if path.exists():
        return
    model = make()
    if path.suffix == ".pickle":
        path.write_bytes(pickle.dumps(model, protocol=4))
    else:
        joblib.dump(model, path, compress=9)
    path.with_suffix(".json").write_text(json.dumps(answers(model)) + "\n")
    if b"sklearn.ensemble" in pickle.dumps(model):
        path.with_suffix(".txt").write_text(f"scikit-learn=={sklearn.__version__}\n")
    print("Stored", path.name)


def main():
    for suffix, models in (("pickle", MODELS), ("joblib", WITH_JOBLIB)):
        for name, model in models.items():
            store(FOLDER / f"{name}.{suffix}", partial(fit, model, name))
    for name, (kind, own) in PUBLISHED.items():
        shared = {"shape": 0.2, "scale": 2, "observations_per_year": 365}
        store(FOLDER / f"{name}.pickle", partial(kind.from_parameters, **own, **shared))


if __name__ == "__main__":
    main()
