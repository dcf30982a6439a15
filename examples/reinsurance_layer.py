"""Price the layer 500 over 500 from generated claims with deductibles and policy limits."""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from sktail import GPDRisk

TRUTH = stats.genpareto(0.5, scale=20)  # in thousands
LAYER = {"retention": 500, "limit": 500}
N_YEARS = 10

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="5,000 losses, not 30,000")
n_losses = 5000 if parser.parse_args().quick else 30_000

# The insurer's file has a row for each loss that passed its deductible, with what was paid on it.
rng = np.random.default_rng(0)
policies = pd.DataFrame(
    {
        "deductible": rng.choice([0, 10, 50], n_losses),
        "limit": rng.choice([100, 250, 500], n_losses),
    }
)
excess = TRUTH.rvs(n_losses, random_state=rng) - policies["deductible"]
claims = policies.assign(paid=np.minimum(excess, policies["limit"]))[excess > 0]
print(claims.head(), end="\n\n")

# Go back to whole losses, and say which are cut off, and under what each would have been unseen.
losses = claims["paid"] + claims["deductible"]
model = GPDRisk(threshold=50).fit(
    losses, censored=claims["paid"] >= claims["limit"], truncated_below=claims["deductible"]
)

# Each claim stands for the losses that its deductible hid, too.
per_year = np.sum(1 / model.exceedance_probability(claims["deductible"])) / N_YEARS
price = per_year * model.layer_loss(**LAYER)
low, high = per_year * np.array(model.confidence_interval("layer_loss", **LAYER))
true_price = n_losses / N_YEARS * TRUTH.expect(lambda y: min(y - 500, 500), lb=500)
# This fit warns of the ties that the limits leave.
as_exact = len(claims) / N_YEARS * GPDRisk(threshold=50).fit(losses).layer_loss(**LAYER)

print(f"Losses a year, from the ground up: {per_year:,.0f} (truly {n_losses / N_YEARS:,.0f})")
print(f"Pure premium a year: {price:,.0f}, with a 95% interval of {low:,.0f} to {high:,.0f}")
print(f"The truth: {true_price:,.0f}. With the claims fitted as exact: {as_exact:,.0f}")
