"""The Dow's ten-day expected shortfall at level 0.975, beside the square-root-of-time rule.

The rule multiplies tomorrow's shortfall by √10, as if the volatility stood still. But a loss raises
it, and a calm does not last, so the rule falls short, and most of all in quiet times.
"""

import argparse

import matplotlib.pyplot as plt
import pandas as pd

from sktail import FilteredRisk, losses_from_prices
from sktail.datasets import load_dow_jones

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="only 2020, not 2016 to 2022")
years = slice("2020", "2020") if parser.parse_args().quick else slice("2016", "2022")

losses = losses_from_prices(load_dow_jones())
new = losses[years]
past = losses[losses.index < new.index[0]]
one_day, ten_days = (FilteredRisk(0.975, holding_period=days).fit(past) for days in (1, 10))
table = pd.DataFrame(
    {
        "simulated": ten_days.expected_shortfall(X=new),
        "square root of time": 10**0.5 * one_day.expected_shortfall(X=new),
    },
    new.index,
)
table["ratio"] = table["simulated"] / table["square root of time"]
mood = pd.qcut(table["simulated"], [0, 0.25, 0.75, 0.95, 1], ["calm", "usual", "nervous", "panic"])
print(table.groupby(mood.rename("days"), observed=True).mean().round(2).to_string())

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ahead = new.rolling(10).sum().shift(-9)
ax.plot(ahead, color="0.7", linewidth=0.7, label="loss of the ten days that followed")
ax.plot(table.iloc[:, :2], linewidth=1, label=table.columns[:2])
ax.set(ylabel="ten-day loss (%)", ylim=(0, None))
ax.legend(frameon=False)
figure.savefig("dow_ten_days.png")
