"""All that is found of a table's columns: their shapes, a test, notes and maps of rarity."""

from dataclasses import replace

import numpy as np

from sktail._index.counted import Counted
from sktail._index.fit import Estimate, Recipe
from sktail._index.inference import is_heavy_tailed, standard_errors
from sktail._index.notes import note_estimate
from sktail._index.rarity import RarityMap
from sktail._numerics.batch import Array, Notes
from sktail._tails.empirical import Empirical

Columns = tuple[Estimate, Array, Notes, list[RarityMap]]


def fit_columns(recipe: Recipe, columns: Array, sign: int) -> Columns:
    """Fit a batch, one column of the table a row."""
    sample = Empirical.from_samples(sign * columns)
    estimate = _with_errors(recipe, sample)
    tails = zip(estimate.threshold, estimate.shape, estimate.scale, strict=True)
    maps = [
        RarityMap.of(values[:count], *tail)
        for values, count, tail in zip(sample.values, sample.count, tails, strict=True)
    ]
    return estimate, is_heavy_tailed(sample), note_estimate(recipe, sample, estimate, sign), maps


def fit_weighted_column(recipe: Recipe, column: Array, sign: int, weights: Array) -> Columns:
    """Fit one column, as a batch of one."""
    sample = Counted.of(sign * column, weights)
    estimate = _with_errors(recipe, sample if recipe.takes_weights else sample.repeated())
    known = ~np.isnan(sample.values[0])
    values, weights = sample.values[0, known], sample.weights[known]
    tail = estimate.threshold[0], estimate.shape[0], estimate.scale[0]
    top = weights[values >= estimate.threshold[0]]
    notes = note_estimate(recipe, sample, estimate, sign, max(top.sum() / max(top.size, 1), 1))
    return estimate, is_heavy_tailed(sample), notes, [RarityMap.of(values, *tail, weights)]


def _with_errors(recipe: Recipe, sample: Empirical) -> Estimate:
    estimate = recipe.estimate(sample)
    return replace(estimate, error=standard_errors(recipe, estimate, recipe.subsampling.seed))
