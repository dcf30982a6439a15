"""Block maxima: a GEV fitted to the largest loss of each block."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from sktail._fitting.fit import Fit, Record, Resampling, parametric_methods
from sktail._fitting.gev import fit_gev
from sktail._fitting.gev_likelihood import GEVLikelihood, gev_log_likelihood
from sktail._fitting.prior import ShapePrior
from sktail._numerics.batch import Array, Notes
from sktail._peaks.blocks import Blocks
from sktail._tails.base import Tail, tail_index
from sktail._tails.empirical import Empirical
from sktail._tails.gev import GEV

_FEW_MAXIMA = 10


@dataclass(frozen=True, eq=False)
class BlockFit(Fit):
    """A fit by `method` to the `maxima` of these `blocks`, in time order and times `sign`."""

    tail: GEV
    _: KW_ONLY
    method: str
    sign: int
    maxima: Array | None = None
    blocks: Blocks | None = None
    prior: ShapePrior | None = None

    has_formula = True

    def data(self) -> Empirical:
        assert self.maxima is not None
        return Empirical.from_samples(self.maxima)

    def recorded(self, losses: Array) -> Fit:
        assert self.maxima is not None and self.blocks is not None
        rows = np.broadcast_to(self.blocks.starts, self.maxima.shape)
        return replace(self, record=Record(self.maxima, losses.shape[1], rows))

    def observed(self) -> tuple[Empirical, Tail]:
        return self.data(), replace(self.tail, block_size=np.ones_like(self.tail.block_size))

    def resampling(self, member: int, sample: Empirical) -> Resampling:
        return Resampling(sample, held={"block_size": self.tail.block_size[[member]]})

    def interval_methods(self) -> tuple[str, ...]:
        return parametric_methods(self.method)

    def likelihood(self) -> GEVLikelihood:
        signs = np.array([self.sign, 1, 1])
        covariance = self.attributes["covariance_"] * np.outer(signs, signs)
        return GEVLikelihood(self.tail, self.data(), covariance, self.method, self.prior)


def fit_blocks(
    losses: Array,
    blocks: Blocks,
    size: float,
    min_coverage: float | None,
    method: str,
    sign: int,
    prior: ShapePrior | None = None,
) -> BlockFit:
    """Fit rows of losses in time order, whose blocks typically hold `size` of them.

    With no `min_coverage` each loss is a maximum already, and a missing one needs no note.
    """
    maxima = blocks.maxima(sign * losses, min_coverage or 0)
    sample, notes = Empirical.from_samples(maxima), Notes.blank(len(losses))
    n_observations = np.sum(~np.isnan(losses), axis=1)
    if min_coverage:
        notes.fail(
            (sample.count < 2) & (n_observations > 2 * size * min_coverage) & (maxima.shape[1] > 2),
            f"Too few blocks have min_coverage={min_coverage:g} of their data. If the rows of NaN "
            "are a season with no losses, drop them; else lower min_coverage.",
        )
    notes.fail(
        sample.count < 2,
        lambda row: (
            f"A fit needs at least 2 maxima, and {n_observations[row]} sample(s) give "
            f"{sample.count[row]}. Use more data or a shorter block."
        ),
    )
    if min_coverage is not None:
        _note_left_out(np.isnan(maxima), blocks.labels, min_coverage, notes)
    notes.caution(
        np.full(len(losses), blocks.n_quiet > 0),
        f"{blocks.n_quiet} blocks hold no row, and count as blocks with no loss. If the record "
        "is missing there, put a row of NaN in each; else a longer block or GPDRisk suits it.",
    )
    fit = fit_maxima(sample, method, sign, notes, prior)
    fit.attributes["n_observations_"] = n_observations
    tail = replace(fit.tail, block_size=np.full(len(losses), float(size)))
    return replace(fit, tail=tail, maxima=maxima, blocks=blocks)


def fit_maxima(
    sample: Empirical, method: str, sign: int, notes: Notes, prior: ShapePrior | None = None
) -> BlockFit:
    """Fit sorted maxima, each as a block of one."""
    count = sample.count
    distinct = 1 + np.count_nonzero(np.diff(sample.values, axis=1) < 0, axis=1)
    tied = (distinct < _FEW_MAXIMA) & (2 * distinct <= count)
    notes.caution(
        tied,
        lambda row: (
            f"Ties leave only {distinct[row]} distinct value(s) among {count[row]} maxima, "
            "which biases the fit. Use unrounded data."
        ),
    )
    notes.caution(
        count < _FEW_MAXIMA,
        lambda row: f"There are only {count[row]} maxima, too few to trust. Use GPDRisk.",
    )
    (location, scale, shape), covariance = fit_gev(sample, method, notes, prior)
    covariance[:, 0] *= sign
    covariance[:, :, 0] *= sign
    log_likelihood = np.where(scale > 0, gev_log_likelihood(sample, location, scale, shape), 0)
    tail = GEV(location, scale, shape, np.ones(len(count)))
    fit = describe_gev(tail, notes, method, sign, prior)
    fit.attributes.update(covariance_=covariance, log_likelihood_=log_likelihood)
    return replace(fit, maxima=sample.values, prior=prior)


def describe_gev(
    tail: GEV, notes: Notes, method: str, sign: int, prior: ShapePrior | None = None
) -> BlockFit:
    """Return the fit, with the attributes that need no data."""
    attributes = {
        "location_": sign * tail.location,
        "scale_": tail.scale,
        "shape_": tail.shape,
        "tail_index_": tail_index(tail.shape),
    }
    return BlockFit(tail, notes, attributes, method=method, sign=sign, prior=prior)


def _note_left_out(left_out: Array, labels: Array, min_coverage: float, notes: Notes) -> None:
    def message(row: int) -> str:
        names = [str(label).removesuffix("T00:00:00") for label in labels[left_out[row]][:6]]
        count = left_out[row].sum()
        return (
            f"{count} of {len(labels)} blocks are left out, with less than "
            f"min_coverage={min_coverage:g} of their data: "
            f"{', '.join(names)}{' and more' * int(count > len(names))}."
        )

    notes.caution(left_out.sum(axis=1) > 0, message)
