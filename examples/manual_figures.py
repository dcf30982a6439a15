"""Draw the pictures of the manual: python examples/manual_figures.py docs/img"""

import argparse
import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from scipy.stats import lognorm
from sklearn.model_selection import train_test_split

from sktail import (
    DistributionRisk,
    DualRisk,
    EmpiricalBound,
    ExtrapolatedRisk,
    FilteredRisk,
    GEVRisk,
    GPDRisk,
    KernelConditionalRisk,
    MaximumRisk,
    RollingTailIndex,
    datasets,
    losses_from_prices,
    plotting,
)

DOW = "daily loss of the Dow Jones (%)"
FIRE = "fire loss (millions of kroner)"


def canvas(n_columns=1, size=(6.4, 4), **options):
    return plt.subplots(1, n_columns, figsize=size, layout="constrained", **options)


def dow_losses():
    return losses_from_prices(datasets.load_dow_jones()).rename(DOW)


def survival():
    losses = dow_losses()
    figure, ax = canvas(size=(7.6, 4.4))
    draw = plotting.SurvivalDisplay.from_estimator
    model, normal = GPDRisk().fit(losses), DistributionRisk().fit(losses)
    draw(model, confidence=0.95, name="GPDRisk, with its 95% band", ax=ax, linewidth=2.2)
    draw(normal, name="normal distribution", ax=ax)
    for fitted, words, colour, side in ((model, "tail model", 0, 1), (normal, "normal", 1, -1)):
        loss = fitted.value_at_risk(0.999)
        colour = [line for line in ax.lines if line.get_gid() == "model"][colour].get_color()
        ax.plot(
            loss, 0.001, "o", color="white", markeredgecolor=colour, markeredgewidth=2, zorder=5
        )
        ax.annotate(
            f"1 day in 1,000 by the\n{words}: {loss:.1f}%",
            (loss, 0.001),
            (side * 22, side * 12),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="bottom" if side > 0 else "top",
            color=colour,
            arrowprops={"arrowstyle": "-", "color": colour, "shrinkB": 5},
        )
    ax.annotate(
        f"{losses.idxmax():%d %B %Y}",
        (losses.max(), 1 / (len(losses) + 1)),
        (12, 14),
        textcoords="offset points",
        arrowprops={"arrowstyle": "-", "color": "0.3", "shrinkB": 3},
    )
    ax.set(xlim=(0.9, 28), ylim=(3e-5, 0.3), ylabel="chance of a worse day")
    ax.set_title("Large losses come far more often than a normal distribution says", loc="left")
    handles, labels = ax.get_legend_handles_labels()
    ax.legend(handles, ["trading days, 1996 to 2022", *labels[1:]], frameon=False)
    return figure


def gpd():
    model = GPDRisk(threshold=10, observations_per_year=197)
    losses = datasets.load_danish_fire().rename("fire loss")
    return plotting.DiagnosticsDisplay.from_estimator(model.fit(losses)).figure_


def thresholds():
    figure, (left, right) = canvas(2, (8.4, 3.5))
    model = GPDRisk(threshold=30).fit(datasets.load_rainfall())
    plotting.MeanExcessDisplay.from_estimator(model, ax=left)
    plotting.ThresholdStabilityDisplay.from_estimator(model, ax=right)
    for ax in (left, right):
        ax.set_xlabel("threshold of daily rainfall (mm)")
    return figure


def gev():
    figure, ax = canvas()
    model = GEVRisk().fit(datasets.load_port_pirie())
    plotting.ReturnLevelDisplay.from_estimator(model, name="GEVRisk, with its 95% band", ax=ax)
    ax.set_ylabel("sea level at Port Pirie (m)")
    return figure


def dual():
    figure, ax = canvas()
    model = DualRisk(upper_bound=5000, threshold=10).fit(datasets.load_danish_fire())
    for measure, name in (("expected_shortfall", "expected shortfall"), ("value_at_risk", "VaR")):
        plotting.BoundSensitivityDisplay.from_estimator(
            model, np.geomspace(400, 1e5, 40), measure=measure, level=0.999, name=name, ax=ax
        )
    ax.set(xlabel="upper bound (millions of kroner)", ylabel=f"{FIRE} at level 0.999")
    return figure


def layers():
    figure, ax = canvas()
    losses, retentions = datasets.load_danish_fire(), np.linspace(10, 200, 39)
    model, layer = GPDRisk(threshold=10).fit(losses), {"retention": retentions, "limit": 50}
    low, high = 197 * np.array(model.confidence_interval("layer_loss", **layer))
    paid = np.clip(losses.to_numpy()[:, None] - retentions, 0, 50).sum(axis=0) / 11
    ax.plot(retentions, paid, "o", color="#333333", markersize=3.5, label="paid in the 11 years")
    label = "GPDRisk, with its 95% band"
    ax.plot(retentions, 197 * model.layer_loss(**layer), color="#0072B2", label=label)
    ax.fill_between(retentions, low, high, color="#0072B2", alpha=0.18, linewidth=0)
    ax.set(
        xlabel="retention (millions of kroner)", ylabel="a year's loss to the layer", ylim=(0, None)
    )
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return figure


def bound():
    figure, ax = canvas()
    losses = dow_losses()["2015":]
    for model in (GPDRisk(threshold=1.75), EmpiricalBound()):
        plotting.SurvivalDisplay.from_estimator(model.fit(losses), ax=ax)
    return figure


def hill():
    figure, ax = canvas()
    for method in ("hill", "corrected_hill"):
        plotting.HillDisplay.from_losses(dow_losses(), method=method, ax=ax)
    ax.set_ylabel("shape of the Dow Jones' daily losses")
    return figure


def maximum():
    figure, ax = canvas()
    model = MaximumRisk().fit(datasets.load_danish_fire().rename(FIRE))
    plotting.MaximumScalingDisplay.from_estimator(model, ax=ax)
    return figure


def rolling():
    figure, ax = canvas(size=(8.4, 3.2))
    losses = dow_losses()
    features = RollingTailIndex(outputs=["value_at_risk"]).fit_transform(losses)
    ax.plot(losses, color="0.75", linewidth=0.5, label="loss")
    ax.plot(losses.index, features, color="#0072B2", label="value at risk of the 250 days before")
    ax.set(xlabel="date", ylabel=DOW, ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return figure


def conditional():
    figure, ax = canvas(size=(5.6, 4.8))
    rain = datasets.make_station_rainfall(150, n_years=30, random_state=0)
    model = KernelConditionalRisk(
        metric="haversine", bandwidth=35, observations_per_year=rain.observations_per_year
    )
    plotting.ConditionalRiskDisplay.from_estimator(
        model.fit(rain.X, rain.y), rain.stations, measure="return_level", period=100, ax=ax
    )
    figure.axes[-1].set_ylabel("100-year daily rainfall (mm), from generated data")
    return figure


def backtest():
    figure, ax = canvas(size=(8.4, 3.5))
    plotting.BacktestDisplay.from_estimator(GPDRisk(), dow_losses(), name="GPDRisk", ax=ax)
    ax.set(ylabel=DOW, ylim=(0, None))
    ax.legend(loc="upper center", ncols=3, frameon=False, bbox_to_anchor=(0.5, 1.12))
    return figure


def market_risk():
    figure, axes = plt.subplots(2, figsize=(8.4, 5.4), sharex=True, layout="constrained")
    for ax, days, label in zip(axes, (1, 10), ("daily", "ten-day"), strict=True):
        model = FilteredRisk(holding_period=days)
        plotting.BacktestDisplay.from_estimator(
            model, dow_losses(), refit_every=250, name="", ax=ax
        )
        ax.set(ylabel=f"{label} loss (%)", ylim=(0, None))
        ax.legend(loc="upper left", ncols=3, frameon=False, fontsize="small")
        ax.label_outer()
    return figure


def extrapolated():
    figure, ax = canvas()
    rng = np.random.default_rng(0)
    X = rng.random((5000, 1))
    y = (1 + 2 * X[:, 0] ** 2) * rng.lognormal(0, 0.5, len(X))
    model = ExtrapolatedRisk().fit(X, y)
    for level in (0.99, 0.9995):
        plotting.ConditionalRiskDisplay.from_estimator(
            model, X, y, level=level, name=f"value at risk at {level}", ax=ax
        )
    x = np.linspace(0, 1)
    truth = np.outer(1 + 2 * x**2, lognorm(0.5).ppf([0.99, 0.9995]))
    ax.plot(x, truth, ":", color="black", linewidth=1, label=["truth", None])
    ax.set(xlabel="covariate", ylabel="generated loss")
    ax.legend(frameon=False)
    return figure


def calibration():
    figure, ax = canvas()
    X, y = datasets.load_medical_expenses()
    X = X.drop(columns=["black", "sex"])
    X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)
    model = ExtrapolatedRisk().set_params(estimator__max_depth=1).fit(X_train, y_train)
    plotting.CalibrationDisplay.from_estimator(model, X_test, y_test, n_bins=3, ax=ax)
    return figure


def save(figure, path):
    """Save with a palette, which makes the file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    plt.close(figure)
    Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )


FIGURES = (survival, gev, gpd, thresholds, dual, layers, bound, hill, maximum, rolling)
SLOW_FIGURES = (conditional, backtest, market_risk, extrapolated, calibration)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    parser.add_argument("--quick", action="store_true", help="only the first two")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for draw in FIGURES[:2] if arguments.quick else FIGURES + SLOW_FIGURES:
        save(draw(), arguments.folder / f"{draw.__name__}.png")
