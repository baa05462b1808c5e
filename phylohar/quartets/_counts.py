"""Count the quartets of gene trees by groups of taxa, without listing any.

A resolved quartet ab|cd has one node where a and b part, with c and d together on a third side.
So a pass over a gene's nodes, with the number of tips of each group on each side, counts them
all. Many groupings go through the same pass side by side, one in each lane.
"""

import math
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.limits import require_memory
from phylohar._core.workers import Workers
from phylohar.trees._flat import Nodes

LANES = 32
# In lanes times nodes: a task worth a thread, about 30 ms.
_TASK = 3e7


class Forest(NamedTuple):
    """Genes as lists of children, each node after its children.

    The children of node i are `child[first[i]:first[i + 1]]`. One below `taxa` is a tip, and any
    other is the gene's own node of that number less `taxa`. A taxon may be a tip more than once.
    """

    roots: Ints  # gene g has the nodes from roots[g] up to roots[g + 1], its root last
    first: Ints
    child: Ints
    weight: Floats
    taxa: int
    votes: Floats  # (gene, taxon): what each tip counts for; without rows, every tip counts for 1

    @classmethod
    def of(cls, nodes: Nodes, taxa: int, weight: Floats | None = None) -> "Forest":
        """Rearrange trees, whose roots are then of no account."""
        forest = cls.with_sources(nodes, taxa)[0]
        return forest if weight is None else forest._replace(weight=weight)

    @classmethod
    def with_sources(cls, nodes: Nodes, taxa: int) -> tuple["Forest", Ints]:
        """Return the forest, and which of the `nodes` each entry of `child` stands for."""
        sizes, inner = np.diff(nodes.offsets), nodes.taxon < 0
        roots = np.append(0, np.cumsum(nodes.count_by_tree(inner)))
        # Children come after their parents, so the reverse order has them first.
        own = np.repeat(roots[1:], sizes) - np.cumsum(inner)
        above = (nodes.parent + np.repeat(nodes.offsets[:-1], sizes))[below := nodes.parent >= 0]
        holder = (own + np.repeat(roots[:-1], sizes))[above]
        sources = np.flatnonzero(below)[np.argsort(holder, kind="stable")]
        child = np.where(inner, taxa + own, nodes.taxon)[sources].astype(np.int32)
        first = np.append(0, np.cumsum(np.bincount(holder, minlength=roots[-1])))
        return cls(roots, first, child, np.ones(len(sizes)), taxa, np.empty((0, taxa))), sources

    def has_samples(self) -> bool:
        """Say whether any gene has a taxon more than once."""
        return bool(self.samples().max() > 1)

    def samples(self) -> Ints:
        """Return how many tips of each taxon each gene has."""
        genes, tips = len(self.weight), self.child < self.taxa
        gene = np.repeat(np.arange(genes), np.diff(self.first[self.roots]))
        cells = gene[tips] * self.taxa + self.child[tips]
        return np.bincount(cells, minlength=genes * self.taxa).reshape(genes, self.taxa)

    def with_shared_votes(self) -> "Forest":
        """Let the samples of a species share one vote, so that many copies do not outvote few."""
        samples = self.samples()
        return self._replace(votes=1 / np.maximum(samples, 1)) if samples.max() > 1 else self


@helper
def _sum_sides(forest: Forest, gene: int, rows: Floats) -> None:
    """Fill in, for each node, the tips of each group below it."""
    for node in range(forest.roots[gene], forest.roots[gene + 1]):
        own, at = rows[forest.taxa + node - forest.roots[gene]], forest.first[node]
        left, right = rows[forest.child[at]], rows[forest.child[at + 1]]
        for i in range(4 * LANES):
            own[i] = left[i] + right[i]
        for more in range(at + 2, forest.first[node + 1]):
            right = rows[forest.child[more]]
            for i in range(4 * LANES):
                own[i] += right[i]


@helper
def _groups(row: Floats, lane: int) -> tuple[float, float, float, float]:
    return row[lane], row[LANES + lane], row[2 * LANES + lane], row[3 * LANES + lane]


@helper
def _at_fork(left: Floats, right: Floats, whole: Floats, found: Floats) -> None:
    for lane in range(LANES):
        a, b, c, d = _groups(left, lane)
        e, f, g, h = _groups(right, lane)
        p, q, r, s = _groups(whole, lane)
        p, q, r, s = p - a - e, q - b - f, r - c - g, s - d - h
        found[lane] += (a * f + e * b) * r * s + (a * q + p * b) * g * h + (e * q + p * f) * c * d
        found[LANES + lane] += (
            (a * g + e * c) * q * s + (a * r + p * c) * f * h + (e * r + p * g) * b * d
        )
        found[2 * LANES + lane] += (
            (a * h + e * d) * q * r + (a * s + p * d) * f * g + (e * s + p * h) * b * c
        )


@helper
def _pair_sums(
    forest: Forest, node: int, rows: Floats, outside: Floats, x: int, y: int, out: Floats
) -> None:
    """Count the pairs of a tip of group x and one of group y that lie on one side of a node."""
    for lane in range(LANES):
        out[lane] = 0.0
    for at in range(forest.first[node], forest.first[node + 1] + 1):
        side = outside if at == forest.first[node + 1] else rows[forest.child[at]]
        for lane in range(LANES):
            out[lane] += side[x * LANES + lane] * side[y * LANES + lane]


@helper
def _at_any_node(
    forest: Forest, node: int, rows: Floats, own: Floats, whole: Floats, pairs_within: bool,
    outside: Floats, together: Floats, found: Floats,
) -> None:  # fmt: skip
    """Count the quartets in which two groups' tips part here, with the other two on one side.

    With `pairs_within` there are three groups, and those two tips are both of the third.
    """
    for i in range(4 * LANES):
        outside[i] = whole[i] - own[i]
    for k in range(3):
        x, y, z, w = 0, k + 1, 2 if k == 0 else 1, 2 if k == 2 else 3
        if pairs_within:
            x, y, z, w = (k + 1) % 3, (k + 2) % 3, k, k
        _pair_sums(forest, node, rows, outside, x, y, together)
        x, y, z, w = x * LANES, y * LANES, z * LANES, w * LANES
        for at in range(forest.first[node], forest.first[node + 1] + 1):
            side = outside if at == forest.first[node + 1] else rows[forest.child[at]]
            for lane in range(LANES):
                a, b = side[x + lane], side[y + lane]
                parted = (whole[x + lane] - a) * (whole[y + lane] - b) - together[lane] + a * b
                found[k * LANES + lane] += parted * side[z + lane] * (side[w + lane] - pairs_within)


@kernel
def _count(
    forest: Forest,
    start: int,
    stop: int,
    groups: Ints,
    pairs_within: bool,
    rows: Floats,
    out: Floats,
) -> None:
    """Add to `out` (gene or 1, grouping, 4) three counts and the product of the groups' sizes."""
    found, outside, together = np.empty(3 * LANES), np.empty(4 * LANES), np.empty(LANES)
    for block in range(0, len(groups), LANES):
        used = min(LANES, len(groups) - block)
        for taxon in range(forest.taxa):
            for i in range(4 * LANES):
                rows[taxon, i] = i % LANES < used and groups[block + i % LANES, taxon] == i // LANES
        for gene in range(start, stop):
            for taxon in range(forest.taxa if len(forest.votes) else 0):
                for lane in range(used):
                    group = groups[block + lane, taxon]
                    if group >= 0:
                        rows[taxon, group * LANES + lane] = forest.votes[gene, taxon]
            _sum_sides(forest, gene, rows)
            base = forest.taxa - forest.roots[gene]
            whole = rows[base + forest.roots[gene + 1] - 1]
            for i in range(3 * LANES):
                found[i] = 0.0
            for node in range(forest.roots[gene], forest.roots[gene + 1]):
                at = forest.first[node]
                if forest.first[node + 1] == at + 2 and not pairs_within:
                    _at_fork(rows[forest.child[at]], rows[forest.child[at + 1]], whole, found)
                else:
                    _at_any_node(
                        forest,
                        node,
                        rows,
                        rows[base + node],
                        whole,
                        pairs_within,
                        outside,
                        together,
                        found,
                    )
            row, weight = (gene - start, 1.0) if len(out) > 1 else (0, forest.weight[gene])
            for lane in range(used):
                a, b, c, d = _groups(whole, lane)
                out[row, block + lane, 3] += weight * a * b * c * d
                for k in range(3):
                    out[row, block + lane, k] += weight * found[k * LANES + lane]


class Quartets:
    """Counts the genes' quartets. A grouping is a row with the group, 0 to 3, of each taxon."""

    def __init__(self, forest: Forest, pool: Workers | None = None) -> None:
        self.forest, self.size, self._pool = forest, int(forest.roots[-1]), pool or Workers()
        self._rows = forest.taxa + int(np.diff(forest.roots).max())

    def count(self, span: slice, groups: Ints, pairs_within: bool, out: Floats) -> None:
        """Add the counts of some genes to `out`, as `_count` does."""
        rows = np.empty((self._rows, 4 * LANES))
        _count(self.forest, span.start, span.stop, groups, pairs_within, rows, out)

    def _counted(self, groups: Ints, per_gene: bool, pairs_within: bool) -> list[Floats]:
        groups, genes = np.ascontiguousarray(groups, np.int8), len(self.forest.weight)

        def task(span: slice) -> Floats:
            out = np.zeros((max(span.stop - span.start, 2) if per_gene else 1, len(groups), 4))
            self.count(span, groups, pairs_within, out)
            return out[: span.stop - span.start]

        tasks = min(math.ceil(self.size * max(len(groups), LANES) / _TASK), 32)
        pieces = [(span,) for span in spans(genes, math.ceil(genes / tasks))]
        return (self._pool if tasks > 1 else Workers()).map(task, pieces)

    def totals(self, groups: Ints) -> Floats:
        """Return, for each grouping, how many quartets read 01|23, 02|13 and 03|12."""
        return np.asarray(np.sum(self._counted(groups, False, False), axis=0)[0, :, :3])

    def by_gene(self, groups: Ints) -> Floats:
        """Return those counts as (gene, grouping, 4); the fourth is how many quartets there are."""
        require_memory(
            64.0 * len(groups) * len(self.forest.weight), "the quartet counts of every gene"
        )
        return np.concatenate(self._counted(groups, True, False))

    def pairs_across(self, groups: Ints) -> Floats:
        """For groupings into three, count the quartets that have two tips of the k-th group on one
        side and a tip of each other group on the other. The pair counts in both its orders."""
        return np.asarray(np.sum(self._counted(groups, False, True), axis=0)[0, :, :3])

    def merit(self, forks: Ints) -> float:
        """Return the quartet score of a binary tree, up to a constant, from its nodes' sides."""
        return float(self.pairs_across(forks).sum() / 4)
