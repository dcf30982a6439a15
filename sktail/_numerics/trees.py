"""Small regression trees on binned columns, which split only where a score test finds cause.

scikit-learn's boosters take no loss of ours, count rows rather than weights, and spend a Python
call on each tree of a prediction. These trees are a few arrays, and are all read at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from sktail._numerics.batch import Array

N_BINS = 128
MISSING = N_BINS - 1  # the last bin

# What a split's chi-square must exceed: see `Grower`.
_NEW_COLUMN, _FIRST_SPLIT, _ANY_SPLIT = 6.0, 10.0, 3.0
_ZONES = 16  # cuts in one such part of a node count as the same
_READ_AT_ONCE = 1 << 14  # rows times trees, which stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Bins:
    """Each column's cut points. An `unordered` column holds the codes of categories."""

    edges: tuple[Array, ...]
    unordered: Array

    @classmethod
    def of(cls, numbers: Array, weights: Array, unordered: Array) -> "Bins":
        edges = [
            np.arange(MISSING - 1) + 0.5 if coded else _edges(column, weights)
            for column, coded in zip(numbers.T, unordered, strict=True)
        ]
        return cls(tuple(edges), unordered)

    def __call__(self, numbers: Array) -> Array:
        codes = np.empty(numbers.shape, dtype=np.uint8)
        for at, edges in enumerate(self.edges):
            codes[:, at] = edges.searchsorted(numbers[:, at])
        codes[np.isnan(numbers)] = MISSING
        return codes


def _edges(column: Array, weights: Array) -> Array:
    """Return points halfway between values, which part them into bins of about equal weight."""
    known = ~np.isnan(column) & (weights > 0)
    values, places = np.unique(column[known], return_inverse=True)
    cuts = np.arange(len(values) - 1)
    if len(values) > MISSING:
        sums = np.cumsum(np.bincount(places, weights[known]))
        cuts = np.intersect1d(cuts, sums.searchsorted(sums[-1] * np.arange(1, MISSING) / MISSING))
    return values[cuts] / 2 + values[cuts + 1] / 2


class Tree(NamedTuple):
    """A full binary tree, whose node i has the children 2i + 1 and 2i + 2.

    Each node reads one of the `columns`, and `right`, (nodes, bins), marks the bins that go right.
    """

    columns: Array
    right: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Trees:
    """A `start` plus the leaves of trees of one depth: `Tree`'s fields, with a first axis."""

    start: float
    columns: Array
    right: Array
    values: Array

    @classmethod
    def of(cls, trees: list[Tree], start: float = 0.0) -> "Trees":
        if not trees:
            return cls(start, *np.zeros((3, 0, 0)))
        return cls(start, *map(np.array, zip(*trees, strict=True)))

    def __call__(self, codes: Array) -> Array:
        n_trees, n_nodes = self.columns.shape
        total = np.full(len(codes), self.start)
        if not n_trees:
            return total
        roots, size = np.arange(n_trees) * n_nodes, _READ_AT_ONCE // n_trees + 1
        leaves = roots + np.arange(n_trees) - n_nodes
        for first in range(0, len(codes), size):
            part = codes[first : first + size]
            starts = np.arange(0, part.size, part.shape[1])[:, None]
            node: Array | int = 0
            for _ in range(n_nodes.bit_length()):
                at = roots + node
                bins = part.take(starts + self.columns.take(at))
                node = 2 * node + 1 + self.right.take(at * N_BINS + bins)
            total[first : first + size] += self.values.take(leaves + node).sum(axis=1)
        return total


class Grower:
    """Grows one tree after another on the same rows, and remembers what they have found.

    A split's worth is the score test's chi-square, and it must pay for the search that found it.
    So a column that no tree has used costs 2·log(columns) more, and the price of a cut falls by
    2·log(cuts found), as in the control of false discoveries. Noise is then left alone, and
    boosting ends by itself.
    """

    def __init__(self, codes: Array, unordered: Array, weights: Array, depth: int) -> None:
        n_rows, n_columns = codes.shape
        self.codes, self.unordered, self.weights, self.depth = codes, unordered, weights, depth
        kind = np.int32 if codes.size < 2**31 else np.int64
        cells = (codes + N_BINS * np.arange(n_columns, dtype=kind)).ravel()
        self._starts: Array = np.arange(0, codes.size + 1, n_columns, dtype=kind)
        self._cells = csc_array(
            (np.ones(codes.size), cells, self._starts), shape=(n_columns * N_BINS, n_rows)
        )
        self.forget()

    def forget(self) -> None:
        """Start on another quantity, for which no column has yet proved itself."""
        self._found = np.zeros((len(self.unordered), _ZONES), dtype=bool)

    def grow(
        self, score: Array, information: Array | float, least: float
    ) -> tuple[Array, Array, Array] | None:
        """Return a tree's `columns` and `right`, and each row's leaf; None if nothing splits.

        `information` is the variance of each row's `score`, and a leaf holds `least` or more.
        """
        n_rows = len(score)
        terms = np.column_stack([score * self.weights, information * self.weights])
        sums, node = self._sum(terms), np.zeros(n_rows, dtype=np.intp)
        columns, rights = [], []
        for level in range(self.depth):
            column, right = self._split(sums, least)
            if not (level or right.any()):
                return None
            columns.append(column)
            rights.append(right)
            goes = right.take(node * N_BINS + self.codes.take(self._starts[:-1] + column[node]))
            if level + 1 < self.depth:  # a left child has what its sibling leaves of their parent's
                rows, own = np.flatnonzero(goes), np.zeros((n_rows, len(sums), 2))
                own[rows, node[rows]] = terms[rows]
                part = self._sum(own.reshape(n_rows, -1))
                sums = np.stack([sums - part, part], axis=1).reshape(-1, *sums.shape[1:])
            node = 2 * node + goes
        return np.concatenate(columns), np.concatenate(rights), node

    def _sum(self, terms: Array) -> Array:
        """Sum pairs of terms by bin, as (nodes, 2, columns, bins)."""
        return (self._cells @ terms).T.reshape(-1, 2, len(self.unordered), N_BINS)

    def _split(self, sums: Array, least: float) -> tuple[Array, Array]:
        """Return each node's best column, and the bins that go right: none if it is not split."""
        nodes, coded = np.arange(len(sums)), self.unordered
        totals = sums[:, :, :1].sum(axis=3, keepdims=True)
        total = np.maximum(totals[:, 1], 1e-12)
        information = np.where(sums[:, 1] > 1e-9, sums[:, 1], 0)
        score = np.where(information, sums[:, 0] - information * totals[:, 0] / total, 0)
        unseen = information[..., MISSING] == 0
        price = np.zeros(unseen.shape) + self._prices()

        order = np.broadcast_to(np.arange(N_BINS), score.shape).copy()
        if coded.any():
            # Categories are cut in the order of their shrunken means. Noise then gains 2/π each.
            mass = information[:, coded]
            order[:, coded] = np.argsort((score[:, coded] / (mass + 3)).round(9), kind="stable")
            price[:, coded] += 2 / np.pi * np.maximum(np.sum(mass / (mass + 0.5), axis=2) - 2, 0)
            for part in (score, information):
                part[:, coded] = np.take_along_axis(part[:, coded], order[:, coded], axis=2)

        # The ways are two: missing values go right with the largest, or left with the least.
        left = np.stack([score, information])[:, :, None].cumsum(axis=4)
        if not unseen[:, ~coded].all():
            gaps = np.stack([score, information])[:, :, None, :, MISSING:] * ~coded[:, None]
            left = np.concatenate([left, left + gaps], axis=2)
        mass, total = left[1], total[:, None]
        allowed = np.minimum(mass, total - mass) >= least * (1 - 1e-9)
        worth = allowed * left[0] ** 2 * total / np.maximum(mass * (total - mass), 1e-12)
        # Single precision makes ties of what only rounding parts, so the first of them wins.
        gain = (worth - price[:, None, :, None]).astype(np.float32).reshape(len(nodes), -1)
        way, column, cut = np.unravel_index(gain.argmax(axis=1), worth.shape[1:])
        made, share = gain.max(axis=1) > 0, mass[nodes, way, column, cut] / total.ravel()

        right = np.empty((len(nodes), N_BINS), dtype=bool)
        right[nodes[:, None], order[nodes, column]] = np.arange(N_BINS) > cut[:, None]
        right[:, MISSING] &= way == 0
        right[:, MISSING] = np.where(unseen[nodes, column], share < 0.4999, right[:, MISSING])
        self._found[column[made], ((_ZONES - 1e-6) * share[made]).astype(int)] = True
        return column, right & made[:, None]

    def _prices(self) -> Array:
        price = max(_FIRST_SPLIT - 2 * np.log(max(self._found.sum(), 1)), _ANY_SPLIT)
        entry = _NEW_COLUMN + 2 * np.log(len(self._found))
        return np.where(self._found.any(axis=1), price, max(price, entry))
