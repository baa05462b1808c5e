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
from phylohar.coalescent.contrasts._candidate import Candidate
from phylohar.coalescent.contrasts._parental import expected
from phylohar.coalescent.contrasts._triplets import Cells, Measure, Pair
from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._focus import cells_among
from phylohar.inference.flow._genes import Genes
from phylohar.quartets._serial import inflation_in


def _excess(values: Floats) -> Floats:
    return np.asarray(values[..., Pair.AZ, : Measure.DEPTH] - values[..., Pair.BZ, : Measure.DEPTH])


class Lead(NamedTuple):
    """A branch that shares more with another than its sister does."""

    branch: int
    other: int
    excess: float  # as a share of the triplets


class Excess(NamedTuple):
    """The test of a history against any further event, and where to look for one."""

    z: float
    p: float
    leads: list[Lead]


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
        cells, nodes = cells_among(tree, opened), tree.inner[2:][opened[tree.inner[2:]]]
        others = np.flatnonzero(opened[tree.parent[2:-1]]) + 2
        groups = cells.grouped() @ tree.members[others].T
        sums, counts = genes.summed(cells, genes.blocks, _excess)
        return cls(genes, tree, cells, nodes, others, groups, sums, counts)

    @functools.cached_property
    def pairs(self) -> Flags:
        """(row, other): neither holds the other."""
        return np.asarray(~((self.cells.numbers < 0) @ self.groups))

    def _parts(self, row: int) -> tuple[Ints, Floats]:
        """Return a row's cells, and which of them belong to each branch that it is paired with."""
        own = self.cells.numbers[row] >= 0
        return self.cells.numbers[row, own], self.groups[own][:, self.pairs[row]].astype(float)

    def observed(self) -> Floats:
        """Return by what share of the triplets each node shares more with each other than its
        sister does; NaN where that was not measured."""
        shares = np.full((len(self.tree), len(self.tree)), np.nan)
        totals = np.array([self.sums[:, :, Measure.SHARE].sum(axis=0), self.counts.sum(axis=0)])
        for row, node in enumerate(self.nodes):
            cells, weights = self._parts(row)
            sums, counts = totals[:, cells] @ weights
            own = sums / np.where(counts > 0, counts, np.nan)
            shares[np.ix_(self.tree.children[node], self.others[self.pairs[row]])] = own, -own
        return shares

    def _left_by(self, history: Candidate) -> tuple[Floats, Floats]:
        """Return the scores as (measure, block, pair), and the mean excess that is unexplained."""
        at, measures = history.at(history.point[:, None]), 2 if self.genes.has_lengths else 1
        means = _excess(expected(history, at, self.cells, self.genes.presence))[0, :, :measures]
        scores, excesses = [], []
        for cells, weights in map(self._parts, range(len(self.nodes))):
            explained = self.counts[:, cells] * means[cells].T[:, None]
            left = (np.moveaxis(self.sums[:, cells, :measures], 2, 0) - explained) @ weights
            variances = (left**2).sum(axis=1) + (
                constants.TOLERANCE * explained.sum(axis=1) @ weights
            ) ** 2
            # Rounding is no evidence.
            scores.append((left / np.sqrt(variances + 1e-12)[:, None]).astype(np.float32))
            counts = self.counts[:, cells].sum(axis=0) @ weights
            excesses.append(left.sum(axis=1) / np.maximum(counts, 1))
        return np.concatenate(scores, axis=2), np.concatenate(excesses, axis=1)

    def test(self, history: Candidate, rng: Generator) -> Excess:
        """Test the clearest excess that a history leaves.

        One event leaves an excess between many pairs. The largest, and those whose edges are the
        longest, are the nearest to its two ends.
        """
        if not self.pairs.any():
            return Excess(0.0, 1.0, [])
        scores, excesses = self._left_by(history)
        z, (rows, columns) = _joint(scores.sum(axis=1)), np.nonzero(self.pairs)
        if self.genes.may_be_linked:
            z = _allowing_for_linkage(z, scores[Measure.SHARE])
        top, ends = int(z.argmax()), (self.nodes[rows], self.others[columns])
        first, second = (self.tree.members @ self.tree.members[each[top]] for each in ends)
        related = (first[ends[0]] & second[ends[1]]) | (second[ends[0]] & first[ends[1]])
        clear = related & (z >= min(constants.CLEAR, constants.NEARLY * z[top]))
        leads = [
            Lead(
                branch=int(self.tree.children[ends[0][i], int(excesses[0, i] < 0)]),
                other=int(ends[1][i]),
                excess=abs(float(excesses[0, i])),
            )
            for i in dict.fromkeys([*(np.abs(excesses) * clear).argmax(axis=1)[::-1].tolist(), top])
        ]
        return Excess(float(z[top]), _p_value(scores, float(z[top]), rng), leads)


def _joint(z: Floats) -> Floats:
    """Return the lesser of the measures' scores on the first axis, or 0 if their signs differ."""
    return np.asarray(np.maximum(np.maximum(z.min(axis=0), -z.max(axis=0)), 0))


def _allowing_for_linkage(z: Floats, scores: Floats) -> Floats:
    """Lower the highest z by the autocorrelation of their own blocks, as in one long tract."""
    z, highest = z.copy(), 0.0
    for pair in np.argsort(-z, kind="stable"):
        if z[pair] < min(constants.CLEAR, constants.NEARLY * highest):
            break
        z[pair] /= math.sqrt(inflation_in(scores[:, pair].astype(float)))
        highest = max(highest, z[pair])
    return z


def _p_value(scores: Floats, largest: float, rng: Generator) -> float:
    """Flip signs; or where that could not reach the p-value, take Hoeffding's bound on it."""
    _, blocks, pairs = scores.shape
    bound = 2 * int(pairs) * math.exp(-min(largest**2 / 2, 700))
    if bound < 1 / (constants.FLIPS + 1):
        return bound
    signs = rng.choice(np.array([-1, 1], np.float32), (constants.FLIPS, blocks))
    flipped = [_joint(signs @ scores[:, :, span]).max(axis=1) for span in spans(pairs, 2000)]
    return float(1 + (np.max(flipped, axis=0) >= largest - 1e-4).sum()) / (constants.FLIPS + 1)
