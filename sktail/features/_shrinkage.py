"""The tail features of groups, shrunk toward those of all the data."""

from dataclasses import dataclass, replace

import numpy as np

from sktail._index.fit import Estimate, Fault
from sktail._index.methods import LINES, METHODS
from sktail._index.predictive import VAGUE, Prior, predictive_tail
from sktail._numerics.batch import Array
from sktail._numerics.parallel import run
from sktail._numerics.segments import Segments, in_order
from sktail._tails.empirical import whole_part
from sktail.features._describer import OF_SHAPE, Describer, of_shape

_POOLED_WORTH = 25  # excesses, as a prior on the shape of each group's predictive tail


@dataclass(frozen=True, eq=False)
class Encoding:
    """One row a group. `features` has one more, the pooled tail's, which a code of −1 picks."""

    features: Array
    count: Array
    k: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class Encoder:
    """The tail of all of `y`, ready to encode any grouping of it. `smooth` None is automatic.

    `prior` draws the groups' predictive tails toward it. Where the measures are a plain GPD's,
    `by_gpd` encodes them.
    """

    describer: Describer
    smooth: float | None
    y: Array
    pooled: Estimate
    features: Array
    prior: Prior = VAGUE
    by_gpd: "Encoder | None" = None

    @classmethod
    def of(cls, describer: Describer, smooth: float | None, y: Array) -> "Encoder":
        sample = describer.sort(y[None])
        pooled = describer.recipe.estimate(sample)
        encoder = cls(describer, smooth, y, pooled, describer.measure(sample, pooled))
        if describer.extrapolation == "gpd":
            return replace(encoder, by_gpd=cls.of(describer.by_gpd(), smooth, y))
        if describer.extrapolation == "auto":
            shape = predictive_tail(sample, pooled).shape[0]
            worth = _POOLED_WORTH if smooth is None else min(smooth, pooled.k[0])
            return replace(encoder, prior=VAGUE.toward(shape, worth))
        return encoder

    def encode(self, codes: Array, n_groups: int, n_jobs: int | None) -> Encoding:
        """Return the features of the groups that `codes` numbers, with −1 for none."""
        count = np.bincount(codes + 1, minlength=n_groups + 1)[1:]
        if not n_groups:
            return Encoding(self.features, count, count, np.empty(0))
        # Small integers are sorted by radix, in linear time.
        order = np.argsort((codes + 1).astype(np.min_scalar_type(n_groups)), kind="stable")
        samples = Segments.end_to_end(self.y[order[len(codes) - count.sum() :]], count)
        batches = samples.batches(self.describer.cost)
        tasks = ((self.describer, samples.padded(batch)) for batch in batches)
        own = in_order(run(_estimate, tasks, len(batches), n_jobs), batches)

        k = np.where(np.isnan(own.shape), 0, own.k)
        # A group of zeros or other ties has no shape, but it does tell how large its losses are.
        shapeless = np.isin(own.fault, (Fault.SIGN, Fault.TIES))
        n_telling = whole_part(self.describer.recipe.alpha or 0.1, count)
        weight, measure_weight = self._weights(own, k, np.where(shapeless, n_telling, k))
        shape = _blend(own.shape, self.pooled.shape, weight)
        features = np.full((n_groups, len(self.describer.names)), np.nan)
        if self.describer.measures and self.by_gpd is None:
            # Measures grow without bound in the shape, so they too must rest on the shrunk one.
            general = METHODS[self.describer.recipe.method].general
            scale = own.scale if general else shape * own.threshold
            shrunk = replace(own, shape=np.where(k > 0, shape, np.nan), scale=scale)
            work = ((self.describer, samples.padded(at), shrunk[at], self.prior) for at in batches)
            features = in_order(run(_measure, work, len(batches), n_jobs), batches)
            features = _blend(features, self.features, measure_weight[:, None])
        for column, name in enumerate(self.describer.names):
            if name in OF_SHAPE:
                features[:, column] = of_shape(name, shape)
        if self.smooth == 0:
            features[(k == 0) & (count > 0)] = np.nan
        features = np.vstack([features, self.features])
        if self.by_gpd is not None:
            columns = self.describer.measures
            features[:, columns] = self.by_gpd.encode(codes, n_groups, n_jobs).features[:, columns]
        return Encoding(features, count, k, weight)

    def _weights(self, own: Estimate, k: Array, size: Array) -> tuple[Array, Array]:
        """Return the shares of each group's own shape, from k values, and measures, from `size`."""
        if self.smooth is not None:
            return np.nan_to_num(k / (k + self.smooth)), np.nan_to_num(size / (size + self.smooth))
        method, shape = self.describer.recipe.method, self.pooled.shape
        variance = np.fmax(METHODS[method].variance(shape), shape**2) / k
        if method in LINES:  # by simulation, their relative error is near 1.2/log k
            variance = (1.2 * shape / np.log1p(k)) ** 2
        weight = _credibility(own.shape - shape, variance)
        # Groups of one shape may still differ in size, which shows in their thresholds.
        offsets = (own.threshold - self.pooled.threshold) / self.pooled.scale
        by_size = _credibility(np.where(size > 0, offsets, np.nan), 1 / size)
        return weight, np.maximum(weight, by_size)


def _credibility(offsets: Array, variance: Array) -> Array:
    """Return τ²/(τ² + variance), for τ² the spread of the offsets beyond their own noise.

    With a variance of σ²/k this is Bühlmann's k/(k + σ²/τ²). A NaN offset gets no weight.
    """
    known = ~np.isnan(offsets)
    between = np.sum(offsets[known] ** 2 / variance[known] - 1) / np.sum(1 / variance[known])
    return np.where(known & (between > 0), 1 / (1 + variance / between), 0)


def _blend(own: Array, pooled: Array, weight: Array) -> Array:
    """Mix by weight. A side that has none may be NaN."""
    return np.where(weight > 0, weight * own, 0) + np.where(weight < 1, (1 - weight) * pooled, 0)


def _estimate(describer: Describer, samples: Array) -> Estimate:
    return describer.recipe.estimate(describer.sort(samples))


def _measure(describer: Describer, samples: Array, estimate: Estimate, prior: Prior) -> Array:
    """Return the groups' own features. Those of one with no shape are its data's."""
    sample = describer.sort(samples)
    features = describer.measure(sample, estimate, prior)
    if (rows := np.isnan(estimate.shape) & (sample.count > 0)).any():
        for column in describer.measures:
            features[rows, column] = describer.queries[column](sample[rows])[0]
    return np.where(np.isinf(features), np.nan, features)
