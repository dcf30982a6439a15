"""Any mix of parameters, keywords and kinds of interval works, or is refused by a name in it."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import sktail
from tests.helpers import allow_tail_warnings

N_ROWS = 360
RNG = np.random.default_rng(0)
DATES = pd.date_range("2000", periods=N_ROWS)
X = pd.DataFrame({"x": RNG.random(N_ROWS), "day": np.arange(N_ROWS) % 30.0}, DATES)
Y = pd.DataFrame(5 + RNG.gumbel(size=(N_ROWS, 3)) + X[["x"]].to_numpy(), DATES, list("abc"))

PRIORS = [(0.1, 0.2), (0, 0), (0, np.inf)]
ESTIMATION = {"shape_prior": PRIORS, "pool": ["shape", "growth"]}
METHODS = ["lmoments", "penalized", "bayes"]
TERMS = {"shape": [["x"]], "splines": [["x"]], "cycles": [{"day": 30}], "shape_prior": PRIORS}
INNER = [sktail.GPDRisk(method="bayes"), sktail.GPDRisk(decluster=2), sktail.EmpiricalRisk()]
INCOMPLETE = {
    "sample_weight": [RNG.integers(1, 3, N_ROWS), RNG.uniform(0.5, 2, N_ROWS)],
    "censored": [RNG.choice([0, 1, -1], N_ROWS, p=[0.9, 0.05, 0.05])],
    "truncated_below": [
        np.where(np.arange(N_ROWS) % 3, -np.inf, np.minimum(Y.min(axis=1) - 0.1, 4))
    ],
}
WEIGHTS, EVENTS = (
    {"sample_weight": INCOMPLETE["sample_weight"]},
    {"events": [np.arange(N_ROWS) // 3]},
)
SIDES = {"side": ["lower"]}

MIXES = {
    sktail.GPDRisk: (
        {**ESTIMATION, **SIDES, "method": [*METHODS, "hill"], "decluster": [2, "3D"]}
        | {"threshold": [6.0, [6.0, 6.2, 5.8], "clauset", "residual_cv"]},
        INCOMPLETE,
    ),
    sktail.GEVRisk: ({**ESTIMATION, **SIDES, "method": METHODS, "block": [6, "W"]}, INCOMPLETE),
    sktail.EmpiricalRisk: (SIDES, INCOMPLETE),
    sktail.MaximumRisk: ({"method": ["auto"], "n_subsamples": [50], "max_size": [40]}, {}),
    sktail.AggregateRisk: (
        {"severity": INNER, "frequency": ["negative_binomial"], "retention": [6], "limit": [2]},
        INCOMPLETE,
    ),
    sktail.FilteredRisk: ({**SIDES, "holding_period": [3], "tail": INNER}, {}),
    sktail.GEVRegressionRisk: (
        {**TERMS, **SIDES, "scale": ["all"], "proportional": [True]},
        INCOMPLETE | EVENTS,
    ),
    sktail.GPDRegressionRisk: ({**TERMS, **SIDES, "threshold": [6.0]}, INCOMPLETE | EVENTS),
    sktail.KernelConditionalRisk: ({**SIDES, "extrapolation": ["gpd"]}, WEIGHTS | EVENTS),
    sktail.ExtrapolatedRisk: ({**SIDES, "alpha": [0.2], "tail": INNER}, WEIGHTS | EVENTS),
}
INTERVALS = {
    "method": ["profile", "bootstrap", "simulation", "delta", "posterior"],
    "dependence": ["none", 10, "20D"],
}


def some_of(choices):
    return st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in choices.items()})


def check_mix(kind, parameters, keywords, options, many, measure):
    model = kind(0.98, observations_per_year=20, **parameters)
    y = Y if many else Y["a"]
    arguments = {"layer_loss": {"retention": 6, "limit": 2}, "return_level": {"period": 30}}
    arguments = arguments.get(measure, {}) | {"X": X[:2]}
    try:
        model.fit(X, y, **keywords)
        estimate = getattr(model, measure)(**arguments)
        low, high = model.confidence_interval(
            measure, n_resamples=12, random_state=0, **arguments, **options
        )
    except ValueError as error:
        assert any(name in str(error) for name in (*parameters, *keywords, *options)), error
    else:
        assert estimate.shape == low.shape == ((2, 3) if many else (2,))
        assert np.isfinite(estimate).all() and not np.any(low > high)
        assert not np.isnan(low + high).any() or options.get("method") in ("delta", "simulation")


@allow_tail_warnings
@settings(max_examples=80)
@given(st.data())
def test_a_mix_works_or_is_refused_by_name(data):
    kind = data.draw(st.sampled_from(list(MIXES)))
    mix = [data.draw(some_of(choices)) for choices in (*MIXES[kind], INTERVALS)]
    measure = data.draw(st.sampled_from(["value_at_risk", "return_level", "layer_loss"]))
    check_mix(kind, *mix, data.draw(st.booleans()), measure)
