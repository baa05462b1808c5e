"""Is there excess sharing between any two branches, beyond what a history expects?

A branch shares more with another than its sister does if the triplets that pair them are commoner,
and their inner edges longer in sum. Without gene flow each gene's excess is symmetric about 0,
whatever the populations and the rates. So flipping the signs of whole blocks of genes gives the
distribution of the largest excess over all pairs.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints, spans
from phylohar.analysis.dating._tree import RootedTree
from phylohar.analysis.introgression.model._genes import Genes
from phylohar.analysis.introgression.model._history import History
from phylohar.analysis.introgression.model._parental import expected
from phylohar.analysis.introgression.model._triplets import Cells, Measure, Pair
from phylohar.analysis.introgression.search._focus import cells_among, E

FLIPS = 999
# An event explains an excess if it is within this share of what it expects.
_TOLERANCE = E("TO", 0.1)


def _excess(values: Floats) -> Floats:
    return np.asarray(values[..., Pair.AZ, : Measure.DEPTH] - values[..., Pair.BZ, : Measure.DEPTH])


class Lead(NamedTuple):
    """A branch that shares more with another than its sister does."""

    branch: int
    other: int
    excess: float  # as a share of the triplets
    z: float


@dataclass(frozen=True, eq=False)
class Scan:
    """The excess of each block of genes, for each node's first child and each other branch."""

    genes: Genes
    tree: RootedTree
    cells: Cells
    nodes: Ints  # of each row of the cells
    others: Ints
    groups: Flags  # (group, other)
    sums: Floats  # (block, cell, share or length)
    counts: Floats

    @classmethod
    def of(cls, genes: Genes, tree: RootedTree, opened: Flags) -> Self:
        """Measure the genes around the `opened` nodes."""
        cells = cells_among(tree, opened)
        others = np.flatnonzero(opened[tree.parent[2:-1]]) + 2
        groups = (np.arange(cells.index.shape[1])[:, None] == cells.groups) @ tree.members[others].T
        nodes = tree.inner[2:][opened[tree.inner[2:]]]
        return cls(genes, tree, cells, nodes, others, groups, *genes.summed(cells, genes.blocks, _excess))

    @functools.cached_property
    def pairs(self) -> Flags:
        """(row, other): neither holds the other."""
        return np.asarray(~((self.cells.index < 0) @ self.groups))

    def _by_pair(self, values: Floats, row: int) -> Floats:
        """Sum the last axis, of cells, over the taxa of each branch that a row is paired with."""
        own = self.cells.index[row] >= 0
        return np.asarray(values[..., self.cells.index[row, own]] @ self.groups[own][:, self.pairs[row]].astype(float))

    def observed(self) -> Floats:
        """Return the mean excess share of each pair; NaN where there is none."""
        shares = np.full(self.pairs.shape, np.nan)
        totals = np.array([self.sums[:, :, Measure.SHARE].sum(axis=0), self.counts.sum(axis=0)])
        for row, own in enumerate(self.pairs):
            sums, counts = self._by_pair(totals, row)
            shares[row, own] = sums / np.where(counts > 0, counts, np.nan)
        return shares

    def test(self, history: History, rng: Generator) -> tuple[list[Lead], float]:
        """Return the clearest excesses that a history leaves, and the p-value of the first."""
        means = _excess(expected(history, history.at(history.point[:, None]), self.cells, self.genes.presence))[0]
        measures = 2 if self.genes.has_lengths else 1
        scores, excesses = [], []
        for row, own in enumerate(self.cells.index):
            counts = self._by_pair(self.counts, row).sum(axis=0)
            part, weights = own[own >= 0], self.groups[own >= 0][:, self.pairs[row]].astype(float)
            explained = np.moveaxis(self.counts[:, part, None] * means[part], 2, 0)[:measures]
            left = (np.moveaxis(self.sums[:, part], 2, 0)[:measures] - explained) @ weights
            variances = (left**2).sum(axis=1) + (_TOLERANCE * explained.sum(axis=1) @ weights) ** 2
            # Rounding is no evidence.
            scores.append((left / np.sqrt(variances + 1e-12)[:, None]).astype(np.float32))
            excesses.append(left[Measure.SHARE].sum(axis=0) / np.maximum(counts, 1))
        score, excess = np.concatenate(scores, axis=2), np.concatenate(excesses)
        z, (rows, columns) = _joint(score.sum(axis=1)), np.nonzero(self.pairs)
        leads = [
            Lead(
                int(self.tree.children[self.nodes[rows[i]], int(excess[i] < 0)]),
                int(self.others[columns[i]]), abs(float(excess[i])), float(z[i]),
            )
            for i in np.argsort(-z, kind="stable")[:200]
        ]  # fmt: skip
        return leads, _p_value(score, float(z.max()), rng)


def _joint(z: Floats) -> Floats:
    """Return the lesser of the measures' scores on the first axis, or 0 if their signs differ."""
    return np.asarray(np.maximum(np.maximum(z.min(axis=0), -z.max(axis=0)), 0))


def _p_value(scores: Floats, largest: float, rng: Generator) -> float:
    """Flip signs; or where that could not reach the p-value, take Hoeffding's bound on it."""
    _, blocks, pairs = scores.shape
    bound = 2 * pairs * math.exp(-min(largest**2 / 2, 700))
    if bound < 1 / (FLIPS + 1):
        return bound
    signs = rng.choice(np.array([-1, 1], np.float32), (FLIPS, blocks))
    flipped = [_joint(signs @ scores[:, :, span]).max(axis=1) for span in spans(pairs, 2000)]
    return float(1 + (np.max(flipped, axis=0) >= largest - 1e-4).sum()) / (FLIPS + 1)
