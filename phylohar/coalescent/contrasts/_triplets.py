"""Count and measure the triplets of trees, as seen from the outgroup, without listing any.

A *cell* has the triplets of a tip a of one child of a species node, a tip b of its other child, and
a tip z of some group outside it. A triplet's pair is az, bz or ab. Its *depth* is the path from
the outgroup to its root, as a share of the tips' mean path; so it needs no clock and no gene's
rate. One walk down a tree serves every z.
"""

import enum
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.rows import distinct_rows
from phylohar.history._tree import RootedTree

# No node counts as deeper than this many mean tips.
_DEEPEST = 3.0


class Pair(enum.IntEnum):
    """The sisters of a triplet."""

    AZ = 0
    BZ = 1
    AB = 2


class Measure(enum.IntEnum):
    """What is averaged over a cell's triplets. Those with another pair count as 0."""

    SHARE = 0
    LENGTH = 1  # of the edge above the pair
    DEPTH = 2  # of the triplet's root


class Cells(NamedTuple):
    """Rows are species nodes. The last taxon is the outgroup, and has no side and no group."""

    sides: Ints  # (row, taxon): 0 or 1 for the node's children, or else -1
    groups: Ints  # by taxon, or -1
    numbers: Ints  # (row, group): the cell, or -1

    @classmethod
    def of(cls, tree: RootedTree, nodes: Ints, groups: Ints) -> "Cells":
        """Set each of some nodes against every group that is outside it."""
        first, second = np.moveaxis(tree.members[tree.children[nodes]], 1, 0)
        outside = ~((first | second) @ (groups[:, None] == np.arange(groups.max() + 1)))
        index = np.where(outside, np.cumsum(outside).reshape(outside.shape) - 1, -1)
        sides = np.where(first, 0, np.where(second, 1, -1))
        return cls(*(np.ascontiguousarray(each, np.int64) for each in (sides, groups, index)))

    @classmethod
    def single(cls, a: Flags, b: Flags, z: Flags) -> "Cells":
        """Return the one cell of three sets of taxa."""
        sides = np.where(a, 0, np.where(b, 1, -1))
        return cls(sides[None], np.where(z, 0, -1), np.zeros((1, 1), np.int64))

    @property
    def size(self) -> int:
        """The number of cells."""
        return int(self.numbers.max(initial=-1)) + 1

    def kinds(self) -> Ints:
        """Give one number to the taxa that every cell treats alike."""
        return distinct_rows(np.column_stack([self.sides.T, self.groups]))[1]

    def grouped(self) -> Flags:
        """Return the taxa of each group."""
        return np.asarray(np.arange(self.numbers.shape[1])[:, None] == self.groups)

    def within(self, taxa: Flags) -> tuple["Cells", Ints]:
        """Return the rows that can have two of some taxa, and their cells' old numbers."""
        parts = (self.sides == 0, self.sides == 1, (self.numbers >= 0) @ self.grouped())
        rows = np.sum([each @ taxa for each in parts], axis=0) > 1
        used = self.numbers[rows] >= 0
        index = np.where(used, np.cumsum(used).reshape(used.shape) - 1, -1)
        return Cells(self.sides[rows], self.groups, index), self.numbers[rows][used]

    def share_among(self, taxa: Flags) -> Floats:
        """Return the share of each cell's triplets that are made of some taxa."""
        sets = self.sides == 0, self.sides == 1, self.grouped()
        a, b, z = (each[:, taxa].sum(axis=1) / np.maximum(each.sum(axis=1), 1) for each in sets)
        return np.asarray(np.outer(a * b, z)[self.numbers >= 0])


class Shapes(NamedTuple):
    """Trees as in `Nodes`. `apart` is the chance that two lineages pass an edge without meeting.

    It is 0 in a gene. In a species tree, the triplets then count by the excess of their pair over
    the two other pairs, which lineage sorting feeds alike.
    """

    offsets: Ints
    parent: Ints
    taxon: Ints
    length: Floats
    apart: Floats


@helper
def _root_at(trees: Shapes, start: int, size: int, tip: int, links: Ints, edges: Floats) -> None:
    """Fill in an order from a tip down, each node's new parent, and its depth and `apart`."""
    for i in range(size):
        links[1, i] = -2
    count, node, last = 0, tip, -1
    while node >= 0:
        links[0, count], links[1, node], count = node, last, count + 1
        edges[0, node] = edges[0, last] + trees.length[start + last] if last >= 0 else 0.0
        edges[1, node] = trees.apart[start + last] if last >= 0 else 0.0
        last, node = node, trees.parent[start + node]
    for node in range(size):
        if links[1, node] == -2:
            above = trees.parent[start + node]
            links[0, count], links[1, node], count = node, above, count + 1
            edges[0, node] = edges[0, above] + trees.length[start + node]
            edges[1, node] = trees.apart[start + node]


@helper
def _walk(size: int, links: Ints, edges: Floats, below: Floats, sums: Floats) -> None:
    """Sum, for each node, the triplets whose z is below it and whose a and b are not.

    `below` comes with the tips' weights as a and as b. It gets those below each node; and for the
    pairs ab within the node, and then within its children, their weight, the part of it that is
    still apart there, and their depth. `sums` gets the nine measures; and for the a and then the b
    that were passed, their weight and their depth, each also times the chance of staying apart.
    """
    for k in range(size - 1, 0, -1):
        node = links[0, k]
        above, a, b = links[1, node], below[node, 0], below[node, 1]
        here = a * b - below[node, 5]
        below[node, 2], below[node, 3] = a * b, (below[node, 6] + here) * edges[1, node]
        below[node, 4] = below[node, 7] + here * edges[0, node]
        below[above, 0] += a
        below[above, 1] += b
        for i in range(3):
            below[above, 5 + i] += below[node, 2 + i]
    for i in range(17):
        sums[links[0, 0], i] = 0.0
    for k in range(1, size):
        node = links[0, k]
        above = links[1, node]
        depth, apart = edges[0, above], edges[1, node]
        for side in range(2):
            off, own, other = below[above, side] - below[node, side], 9 + 4 * side, 13 - 4 * side
            passed, deep = sums[above, other], sums[above, other + 2]
            at = 3 * side
            sums[node, at] = sums[above, at] + off * (passed - sums[above, other + 1])
            sums[node, at + 1] = sums[above, at + 1] + off * (passed * depth - deep)
            sums[node, at + 2] = sums[above, at + 2] + off * (deep - sums[above, other + 3])
            sums[node, own] = sums[above, own] + off
            sums[node, own + 1] = (sums[above, own + 1] + off) * apart
            sums[node, own + 2] = sums[above, own + 2] + off * depth
            sums[node, own + 3] = (sums[above, own + 3] + off * depth) * apart
        pairs = below[above, 5] - below[node, 2]
        met = pairs - (below[above, 6] - below[node, 3])
        sums[node, 6] = sums[above, 6] + met
        sums[node, 7] = sums[above, 7] + below[above, 7] - below[node, 4] - pairs * depth
        sums[node, 8] = sums[above, 8] + met * depth


@kernel
def _measure(
    trees: Shapes, cells: Cells, weights: Floats, usual: Floats, widest: int, out: Floats,
    known: Floats, depths: Floats, scales: Floats,
) -> None:  # fmt: skip
    taxa = len(weights)
    links, edges = np.empty((2, widest), np.int64), np.empty((2, widest))
    below, sums = np.empty((widest, 8)), np.empty((widest, 17))
    samples, grouped = np.empty(taxa), np.empty(taxa)
    for t in range(len(out)):
        start, size = trees.offsets[t], trees.offsets[t + 1] - trees.offsets[t]
        for taxon in range(taxa):
            samples[taxon] = grouped[taxon] = 0.0
        for i in range(start, start + size):
            if trees.taxon[i] >= 0:
                samples[trees.taxon[i]] += 1
        expected = 0.0
        for taxon in range(taxa - 1):
            expected += weights[taxon] * usual[taxon] * (samples[taxon] > 0)
            if samples[taxon] > 0 and cells.groups[taxon] >= 0:
                grouped[cells.groups[taxon]] += weights[taxon]
        for root in range(size):
            if trees.taxon[start + root] != taxa - 1:
                continue
            _root_at(trees, start, size, root, links, edges)
            total, vote = 0.0, 1 / samples[taxa - 1]
            for i in range(size):
                tip = trees.taxon[start + i]
                if 0 <= tip < taxa - 1:
                    total += edges[0, i] * weights[tip] / samples[tip]
            if not total > 0:
                continue
            scales[t] += vote * total / expected
            for i in range(size):
                tip, edges[0, i] = (
                    trees.taxon[start + i],
                    min(edges[0, i] * expected / total, _DEEPEST),
                )
                if tip >= 0:
                    depths[t, tip] += vote * edges[0, i] / samples[tip]
            for row in range(len(cells.sides)):
                for i in range(size):
                    tip = trees.taxon[start + i]
                    for j in range(8):
                        below[i, j] = 0.0
                    if tip >= 0 and cells.sides[row, tip] >= 0:
                        below[i, cells.sides[row, tip]] = weights[tip] / samples[tip]
                _walk(size, links, edges, below, sums)
                pairs = below[root, 0] * below[root, 1]
                for i in range(size if pairs > 0 else 0):
                    tip = trees.taxon[start + i]
                    group = cells.groups[tip] if tip >= 0 else -1
                    if group >= 0 and cells.numbers[row, group] >= 0:
                        cell = cells.numbers[row, group]
                        share = vote * weights[tip] / samples[tip] / grouped[group]
                        known[t, cell] += share
                        for j in range(9):
                            out[t, cell, j] += sums[i, j] * share / pairs


class Measured(NamedTuple):
    """What some trees have; 0 wherever one lacks the taxa."""

    values: Floats  # (tree, cell, `Pair`, `Measure`)
    known: Floats  # (tree, cell): 1 if the tree has the cell
    depths: Floats  # (tree, taxon)
    scales: Floats  # by which each tree's lengths were divided


def measure(trees: Shapes, cells: Cells, weights: Floats, usual: Floats) -> Measured:
    """Average over the tips of the outgroup, and over the others by their taxa's `weights`.

    A tree is scaled so that its tips are on average as deep as they `usual`ly are.
    """
    count, widest = len(trees.offsets) - 1, int(np.diff(trees.offsets).max())
    out, known = np.zeros((count, cells.size, 9)), np.zeros((count, cells.size))
    depths, scales = np.zeros((count, len(weights))), np.zeros(count)
    _measure(trees, cells, weights, usual, widest, out, known, depths, scales)
    return Measured(out.reshape(count, -1, len(Pair), len(Measure)), known, depths, scales)


def contrasts(values: Floats) -> Floats:
    """Turn the axis of pairs into az less bz, and ab less their mean. Lineage sorting cancels."""
    az, bz, ab = np.moveaxis(values, -2, 0)
    return np.stack([az - bz, ab - (az + bz) / 2], axis=-2)
