"""Estimates that scatter normally round one mean, and what each learns from the others.

Estimate i is θᵢ + eᵢ, with θᵢ ~ N(mean, diag τ²). The errors have known covariances, and any two
have one correlation. The mean and τ are integrated out, so the result allows for both being
unknown (Gelman and others, Bayesian Data Analysis, chapter 5).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from sktail._numerics.batch import Array

_N_SPREADS = 16
_USUAL_SPREAD, _WIDEST = 0.2, 3.0  # the scale of τ's half-Cauchy prior, and where that ends


@dataclass(frozen=True, eq=False)
class Estimates:
    """The `values`, (sites, d), their `covariance`, (sites, d, d), and their `correlation`."""

    values: Array
    covariance: Array
    correlation: float = 0.0

    def shrink(self, mean: Array, precision: Array) -> tuple["Estimates", Array]:
        """Return each θᵢ's posterior moments, and the mean's, under this normal prior on it."""
        own = (1 - self.correlation) * self.covariance
        n_sites, size = self.values.shape
        least = 0.1 * np.sqrt(np.diagonal(own, axis1=1, axis2=2).min(axis=0)) / n_sites**0.25
        spreads = np.array(list(product(*np.geomspace(least, _WIDEST, _N_SPREADS).T)))
        parts = np.array_split(spreads, min(1 + len(spreads) * n_sites // 50_000, len(spreads)))
        evidence = np.concatenate([self._given(part, mean, precision)[3] for part in parts])
        chances = softmax(evidence + np.log(spreads / (_USUAL_SPREAD**2 + spreads**2)).sum(axis=1))
        likely = np.flatnonzero(chances > 1e-3 * chances.max())

        # The error that all sites share stays, however far each is drawn to the others.
        root = np.linalg.cholesky(self.covariance)
        typical = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(self.covariance).mean(axis=0)))
        shift, square, regional = np.zeros((n_sites, size)), np.zeros(own.shape), np.zeros(size)
        for at, chance in zip(likely, chances[likely] / chances[likely].sum(), strict=True):
            weights, centre, doubt, _ = (x[0] for x in self._given(spreads[[at]], mean, precision))
            pull = own @ weights
            move = np.einsum("sij,sj->si", pull, centre - self.values)
            shared = root + pull @ (typical - root)
            variance = own - pull @ own + pull @ doubt @ pull.mT
            variance += self.correlation * shared @ shared.mT
            shift += chance * move
            square += chance * (variance + move[:, :, None] * move[:, None])
            regional += chance * centre
        return Estimates(self.values + shift, square - shift[:, :, None] * shift[:, None]), regional

    def heterogeneity(self) -> float:
        """Return Cochran's Q as a normal deviate (Wilson and Hilferty): 0 ± 1 where τ is 0."""
        n_sites, size = self.values.shape
        weights, centre = self._given(np.zeros((1, size)), np.zeros(size), np.zeros(size))[:2]
        gaps, degrees = self.values - centre, size * (n_sites - 1)
        ratio = np.einsum("si,sij,sj", gaps, weights[0], gaps) / degrees
        return float((np.cbrt(ratio) - 1 + 2 / (9 * degrees)) * np.sqrt(4.5 * degrees))

    def _given(
        self, spreads: Array, mean: Array, precision: Array
    ) -> tuple[Array, Array, Array, Array]:
        """For each τ: the sites' weights, the mean and its covariance, and τ's log likelihood."""
        between = spreads[:, None, :, None] ** 2 * np.eye(spreads.shape[1])
        weights = np.linalg.inv((1 - self.correlation) * self.covariance + between)
        doubt = np.linalg.inv(weights.sum(axis=1) + np.diag(precision))
        total = np.einsum("tsij,sj->ti", weights, self.values) + precision * mean
        centre = np.einsum("tij,tj->ti", doubt, total)
        gaps = self.values - centre[:, None]
        misfit = (
            np.einsum("tsi,tsij,tsj->t", gaps, weights, gaps) + (centre - mean) ** 2 @ precision
        )
        volume = np.log(np.linalg.det(weights)).sum(axis=1) + np.log(np.linalg.det(doubt))
        return weights, centre, doubt, (volume - misfit) / 2
