"""Notes on a fit of one distribution, where its data cannot bear the tail that it found."""

import numpy as np

from sktail._fitting.fit import Fit
from sktail._numerics.batch import Array
from sktail._peaks.block_fit import BlockFit
from sktail._peaks.threshold_fit import ThresholdFit
from sktail._tails.dual import Dual
from sktail._validation.extent import note_caps
from sktail._validation.tables import Table

_SHORT, _WILD = 20, 0.8


def review_fit(fit: Fit, losses: Table, sign: int, censored: bool | np.bool_ = False) -> None:
    """Add to the fit's notes. A caller who has `censored` some losses knows of their limit."""
    if not censored and "shape_" in fit.attributes:
        note_caps(losses, sign, fit.notes)
    if isinstance(fit, BlockFit) and fit.maxima is not None:
        _note_wild_shape(fit, fit.method, np.sum(~np.isnan(fit.maxima), axis=1), "maxima")
    elif isinstance(fit, ThresholdFit) and not isinstance(fit.tail.upper, Dual):
        count = fit.attributes.get("n_clusters_", fit.attributes["n_exceedances_"])
        _note_wild_shape(fit, fit.fitter.method, count, "exceedances")


def _note_wild_shape(fit: Fit, method: str, count: Array, what: str) -> None:
    """So few values give such a shape by chance far more often than nature has one."""
    if method in ("mle", "lmoments") and count.min() < _SHORT:
        shape = fit.attributes["shape_"]
        fit.notes.caution(
            (count < _SHORT) & (shape > _WILD),
            lambda row: (
                f"A shape of {shape[row]:.2f} from only {count[row]:g} {what} is likely to be "
                "chance, and puts far levels out of all proportion to the data. Use "
                'method="bayes", which allows for the doubt.'
            ),
        )
