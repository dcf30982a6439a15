"""Pricing the tail of a year's medical expenses from what is known of each person.

A layer of insurance pays what lies between a retention and a limit. Its fair premium is the
integral of P(Y > x) between the two. Every person is priced by a model that has not seen them.

The covariates rank people well. The riskiest fifth is priced above what it was paid, which a few
large claims decide.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import KFold

from sktail import ExtrapolatedRisk, GPDRisk
from sktail.datasets import load_medical_expenses
from sktail.metrics import binomial_test

RETENTION, LIMIT = 1_000, 20_000
LEVELS = [0.99, 0.999]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="2 folds, not 5")
n_folds = 2 if parser.parse_args().quick else 5

X, y = load_medical_expenses()
models = {"one tail for all": GPDRisk(), "by covariates": ExtrapolatedRisk(cv=n_folds)}
quantiles = {name: np.empty((len(y), len(LEVELS))) for name in models}
premiums = {name: np.empty(len(y)) for name in models}
for train, test in KFold(n_folds, shuffle=True, random_state=0).split(X):
    for name, model in models.items():
        model.fit(X.iloc[train], y.iloc[train])
        quantiles[name][test] = model.value_at_risk(LEVELS, X=X.iloc[test])
        premiums[name][test] = model.layer_loss(RETENTION, limit=LIMIT - RETENTION, X=X.iloc[test])

checks = {
    (name, level): {
        "exceeded": (y > forecast).sum(),
        "expected": len(y) * (1 - level),
        "binomial p": binomial_test(y, forecast, level=level).pvalue,
        "pinball loss": mean_pinball_loss(y, forecast, alpha=level),
    }
    for name in models
    for level, forecast in zip(LEVELS, quantiles[name].T, strict=True)
}
print(pd.DataFrame.from_dict(checks, orient="index").round(2))

book = pd.DataFrame({**premiums, "paid": (y - RETENTION).clip(0, LIMIT - RETENTION)})
fifth = pd.qcut(book["by covariates"], 5, labels=range(1, 6)).rename("fifth of people, by premium")
means = book.groupby(fifth, observed=True).mean()
print(f"\nThe layer from ${RETENTION:,} to ${LIMIT:,}, in dollars a person\n{means.round(1)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(X["age"], y.where(y > 0), ".", color="0.75", markersize=2, label="expenses")
left.plot(X["age"], quantiles["by covariates"][:, 0], ".", markersize=2, label="0.99 quantile")
left.set(xlabel="age", ylabel="dollars a year", yscale="log")
left.legend(markerscale=4, loc="lower right")
means.plot.bar(ax=right, rot=0, ylabel="dollars a person", title="Premium and payout of the layer")
figure.savefig("medical_expenses.png")
