"""One parameter of a likelihood as a line plus trees, with as many trees as held-out rows bear."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktail._numerics.batch import Array
from sktail._numerics.trees import Grower, Tree, Trees

Loss = Callable[[Array, Array], tuple[Array, Array, Array]]
"""From a parameter's values and their rows to minus the log likelihood, the score, its variance."""

Splits = list[tuple[Array, Array]]

_MOST_ROUNDS, _PATIENCE, _STEP = 60, 6, 0.25


class Design(NamedTuple):
    """The columns of the line, (rows, terms), and the binned ones of the trees."""

    terms: Array
    codes: Array


@dataclass(frozen=True, eq=False)
class Boosted:
    """Each fold's coefficients, (folds, terms), and trees."""

    coefficients: Array
    trees: tuple[Trees, ...]

    def of_fold(self, fold: int, design: Design) -> Array:
        return design.terms @ self.coefficients[fold] + self.trees[fold](design.codes)

    def __call__(self, design: Design) -> Array:
        return np.mean([self.of_fold(fold, design) for fold in range(len(self.trees))], axis=0)


@dataclass(frozen=True)
class Rows:
    """The rows to learn from. `splits` are the folds' training rows and held-out ones."""

    codes: Array
    unordered: Array
    weights: Array
    splits: Splits

    def only(self, kept: Array) -> "Rows":
        places = np.cumsum(kept) - 1
        splits = [(places[a[kept[a]]], places[b[kept[b]]]) for a, b in self.splits]
        return Rows(self.codes[kept], self.unordered, self.weights[kept], splits)


def boost(
    loss: Loss, rows: Rows, terms: Array, prior: Array, depth: int, least: float
) -> tuple[Boosted, Array]:
    """Return the fit, and each row's value by the fold that held it out.

    `prior` is the coefficients' means and standard deviations, (2, terms). A leaf holds at least
    `least` of information. Where no number of trees lowers the held-out loss, there are none.
    """
    weights = rows.weights
    lines = np.array([_line(loss, terms, weights, train, prior) for train, _ in rows.splits])
    values = lines @ terms.T
    grown: list[list[Tree]] = [[] for _ in lines]
    growers = {
        fold: Grower(rows.codes[train], rows.unordered, weights[train], depth)
        for fold, (train, test) in enumerate(rows.splits)
        if len(train) and not np.array_equal(train, test)
    }

    def held_out_loss() -> float:
        tests = (test for _, test in rows.splits)
        return sum(float(weights[t] @ loss(v[t], t)[0]) for v, t in zip(values, tests, strict=True))

    best, count = held_out_loss(), 0
    for done in range(1, _MOST_ROUNDS + 1):
        for fold, grower in list(growers.items()):
            train = rows.splits[fold][0]
            _, score, information = loss(values[fold, train], train)
            if (found := grower.grow(score, information, least)) is None:
                del growers[fold]
                continue
            columns, right, leaves = found
            pull, mass = (
                np.bincount(leaves, grower.weights * part, 2**depth)
                for part in (score, information)
            )
            grown[fold].append(Tree(columns, right, _STEP * np.clip(pull / (mass + 2), -3, 3)))
            values[fold] += Trees.of(grown[fold][-1:])(rows.codes)
        if (now := held_out_loss()) < best - 1e-6:
            best, count = now, done
        if not growers or done - count >= _PATIENCE:
            break

    fit = Boosted(lines, tuple(Trees.of(trees[:count]) for trees in grown))
    held_out = np.empty(len(terms))
    for fold, (_, test) in enumerate(rows.splits):
        held_out[test] = fit.of_fold(fold, Design(terms[test], rows.codes[test]))
    return fit, held_out


def _line(loss: Loss, terms: Array, weights: Array, train: Array, prior: Array) -> Array:
    """Return the likeliest coefficients, by Fisher's scoring."""
    terms, weights, mean, precision = terms[train], weights[train], prior[0], prior[1] ** -2.0
    coefficients = mean
    for _ in range(20):
        _, score, information = loss(terms @ coefficients, train)
        curvature = (terms.T * weights * information) @ terms + np.diag(precision)
        step = np.linalg.solve(
            curvature, weights * score @ terms - precision * (coefficients - mean)
        )
        coefficients = coefficients + step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-4:
            break
    return coefficients
