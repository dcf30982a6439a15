"""The priors of a posterior: flat in the location and the log scale, and normal in the traits."""

from dataclasses import dataclass

import numpy as np

from sktail._fitting.charts import Parameters
from sktail._fitting.prior import ShapePrior
from sktail._numerics.batch import Array, Batch

BAYES = ShapePrior(0.0, 0.7)
"""The default, chosen so that predictive levels are exceeded as often as they say."""
HIGHEST_SHAPE = 0.95
"""Where a predictive tail's prior is cut, so that it has a shortfall."""


def traits(parameters: Parameters, size: int) -> Array:
    """Return what like series share, on a last axis: the shape, and then asinh(location/scale).

    The second is a log where the location is large, and needs no particular sign.
    """
    location, log_scale, shape = parameters
    if size == 1:
        return np.broadcast_to(shape, log_scale.shape)[..., None]
    return np.stack(np.broadcast_arrays(shape, np.arcsinh(location * np.exp(-log_scale))), axis=-1)


@dataclass(frozen=True, eq=False)
class Belief(Batch):
    """A normal prior on each sample's `traits`, with the shape between −1 and `highest`.

    `mean` is (samples, traits), and `precision` (samples, traits, traits). A `fixed` shape stays
    at its mean. A `borrowed` belief comes from other series' data, and so is only as sure as data.
    """

    mean: Array
    precision: Array
    highest: Array
    fixed: bool = False
    borrowed: bool = False

    @classmethod
    def of(cls, prior: ShapePrior, n_samples: int) -> "Belief":
        mean, precision = np.full((n_samples, 1), prior.mean), np.full(n_samples, prior.precision)
        return cls(mean, precision[:, None, None], np.full(n_samples, HIGHEST_SHAPE), prior.fixed)

    def log_density(self, parameters: Parameters) -> Array:
        """Return it in the traits, up to a constant."""
        gap = traits(parameters, self.mean.shape[1]) - self.mean
        return -np.einsum("...bi,bij,...bj->...b", gap, self.precision, gap) / 2

    def log_jacobian(self, parameters: Parameters) -> Array | float:
        """Return what takes a log density in the traits to (location, log scale, shape)."""
        if self.mean.shape[1] == 1:
            return 0.0
        return -np.log(np.hypot(parameters.location, np.exp(parameters.log_scale)))
