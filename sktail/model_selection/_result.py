"""What a backtest gives."""

import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sktail._validation.parameters import check_side
from sktail.exceptions import TailWarning
from sktail.metrics._shortfall import shortfall_test
from sktail.metrics._violations import (
    binomial_test,
    christoffersen_test,
    independence_test,
    kupiec_test,
    traffic_light,
)
from sktail.model_selection._windows import Target

_QUESTIONS = {
    "binomial": "share of violations",
    "kupiec": "share of violations",
    "independence": "violations come singly",
    "christoffersen": "share, and singly",
    "shortfall": "size of violations",
}


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """The forecasts of `backtest`, and their tests.

    Attributes
    ----------
    forecasts : DataFrame
        The columns ``loss``, ``value_at_risk``, ``expected_shortfall`` and ``violation``, labelled
        as the input's rows. A row with no loss or no forecast is no violation, and is not tested.
        With a holding period there is one row a period, labelled as its first, and the loss is
        the period's sum.
    tests : DataFrame
        The ``statistic`` and the ``pvalue`` of the tests in `sktail.metrics`, in the rows
        ``binomial``, ``kupiec``, ``independence``, ``christoffersen`` and ``shortfall``.
    zone : {"green", "yellow", "red"}
        The `traffic_light` of all the rows.
    level : float
    side : {"upper", "lower"}
        The model's own.
    n_failed : int
        The number of windows that could not be fitted.
    holding_period : int
        The model's own, or 1.
    name : str
        The model's class, for a legend.

    Examples
    --------
    >>> from sktail import EmpiricalRisk
    >>> from sktail.datasets import load_danish_fire
    >>> from sktail.model_selection import backtest
    >>> backtest(EmpiricalRisk(), load_danish_fire()).tests.shape
    (5, 2)
    """

    forecasts: pd.DataFrame
    tests: pd.DataFrame
    zone: str
    level: float
    side: str
    n_failed: int
    holding_period: int = 1
    name: str = ""

    @classmethod
    def _of(
        cls, forecasts: pd.DataFrame, target: Target, failed: int, name: str
    ) -> "BacktestResult":
        """Test the complete rows of a table of forecasts."""
        loss, quantile, shortfall = forecasts.dropna().iloc[:, :3].to_numpy().T
        if not len(loss):
            raise ValueError("No row has both a loss and a forecast, so there is nothing to test.")
        level, side, days = target
        claim: dict[str, Any] = {"level": level, "side": side}
        zone = traffic_light(loss, quantile, **claim)
        tests = (binomial_test, kupiec_test, independence_test, christoffersen_test)
        with warnings.catch_warnings():  # each would repeat what the first has said of the level
            warnings.simplefilter("ignore", TailWarning)
            verdicts = [test(loss, quantile, **claim) for test in tests]
            verdicts.append(shortfall_test(loss, quantile, shortfall, **claim))
        table = pd.DataFrame(verdicts, index=list(_QUESTIONS))
        beyond = check_side(side) * (forecasts["loss"] - forecasts["value_at_risk"]).to_numpy()
        return cls(
            forecasts.assign(violation=beyond > 0), table, zone, level, side, failed, days, name
        )

    def __repr__(self) -> str:
        tested = self.forecasts.dropna()
        first, last = tested.index[[0, -1]].to_flat_index().astype(str)
        side = ", lower side" if self.side == "lower" else ""
        what = f"sums of {self.holding_period}" if self.holding_period > 1 else "forecasts"
        lines = [
            f"Backtest at level {self.level:g}{side}: {len(tested):,} {what}, {first} to {last}",
            f"Violations: {tested['violation'].sum():,}, where "
            f"{len(tested) * (1 - self.level):,.1f} are expected. Zone: {self.zone}",
        ]
        if untested := len(self.forecasts) - len(tested):
            lines.append(f"Rows not tested: {untested:,}. Windows with no fit: {self.n_failed:,}")
        lines.append(f"{'test':<16}{'statistic':>10}{'pvalue':>10}  {'at 5%':<7}checks")
        for name, statistic, pvalue in self.tests.itertuples():
            verdict = "FAIL" if pvalue < 0.05 else "pass"
            shown = f"{pvalue:.4f}" if pvalue >= 1e-4 else "<0.0001"
            lines.append(f"{name:<16}{statistic:>10.4f}{shown:>10}  {verdict:<7}{_QUESTIONS[name]}")
        return "\n".join(lines)
