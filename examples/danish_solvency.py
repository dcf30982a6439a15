"""The capital that a year of large Danish fire claims needs at level 0.995, with and without cover.

Solvency II sets capital at the total that comes once in 200 years, less the mean total.
"""

import argparse

import matplotlib.pyplot as plt
import pandas as pd

from sktail import AggregateRisk, GPDRisk
from sktail.datasets import load_danish_fire
from sktail.plotting import ReturnLevelDisplay

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="10 resamples, not 1,000")
n_resamples = 10 if parser.parse_args().quick else 1000

claims = load_danish_fire()
covers = {
    "gross": {},
    "gross, counts of dispersion 5": {"frequency": "negative_binomial", "dispersion": 5},
    "each claim reinsured above 50": {"limit": 50},
}
figure, ax = plt.subplots(layout="constrained")
rows = {}
for name, terms in covers.items():
    model = AggregateRisk(0.995, severity=GPDRisk(threshold=10), observations_per_year=197, **terms)
    model.fit(claims)
    low, high = model.confidence_interval(n_resamples=n_resamples, random_state=0)
    rows[name] = {
        "mean": model.mean_,
        "1 in 200": model.value_at_risk(),
        "low": low,
        "high": high,
        "capital": model.value_at_risk() - model.mean_,
        "stop-loss, 500 over 900": model.layer_loss(900, limit=500),
    }
    ReturnLevelDisplay.from_estimator(model, confidence=None, name=name, ax=ax)

print("Millions of kroner a year")
print(pd.DataFrame.from_dict(rows, orient="index").round(1).to_string())
ax.set(ylabel="a year's claims (millions of kroner)")
figure.savefig("danish_solvency.png")
