"""Count the quartets that orthologs make in whole families, as ASTRAL-Pro does.

A quartet counts if each three of its tips meet at a speciation (Zhang et al. 2020). It is found at
the lowest node that has three of them: two in one child, and the others in a further child, or one
there and one outside. Species are counted, and not tips, so later copies add no votes.
"""

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.workers import Workers
from phylohar.quartets._counts import LANES, Forest, Quartets
from phylohar.quartets.families._tags import Families, Tags
from phylohar.trees._flat import FlatTrees
from phylohar.trees._names import lookup


@helper
def _add(to: Ints, row: Ints) -> None:
    for i in range(4 * LANES):
        to[i] += row[i]


@helper
def _subtract(to: Ints, row: Ints) -> None:
    for i in range(4 * LANES):
        to[i] -= row[i]


@helper
def _copy(to: Ints, row: Ints) -> None:
    for i in range(4 * LANES):
        to[i] = row[i]


@helper
def _at_speciation(
    forest: Forest, tags: Tags, node: int, rows: Ints, outside: Ints, whole: Ints,
    pairs_within: bool, pairs: Floats, found: Floats,
) -> None:  # fmt: skip
    """Count xy|zw among the children that are kept. `whole` has them and the `outside`."""
    for k in range(3):
        x, y, z, w = 0, k + 1, 2 if k == 0 else 1, 2 if k == 2 else 3
        if pairs_within:
            x, y, z, w = (k + 1) % 3, (k + 2) % 3, k, k
        x, y, z, w, same = x * LANES, y * LANES, z * LANES, w * LANES, 1.0 * pairs_within
        for lane in range(LANES):
            pairs[lane] = 1.0 * outside[x + lane] * outside[y + lane]
        for counting in range(2):
            for at in range(forest.first[node], forest.first[node + 1]):
                if tags.is_cut[at] or forest.child[at] < forest.taxa:
                    continue
                own = rows[forest.child[at]]
                for lane in range(0 if counting else LANES):
                    pairs[lane] += 1.0 * own[x + lane] * own[y + lane]
                for lane in range(LANES if counting else 0):
                    a, b = 1.0 * own[x + lane], 1.0 * own[y + lane]
                    c, d = 1.0 * own[z + lane], 1.0 * own[w + lane]
                    far_zw = (whole[z + lane] - c) * (whole[w + lane] - d - same)
                    far_xy = (whole[x + lane] - a) * (whole[y + lane] - b)
                    found[k * LANES + lane] += a * b * (
                        far_zw - outside[z + lane] * (outside[w + lane] - same)
                    ) + c * (d - same) * (far_xy - pairs[lane] + a * b)


@kernel
def _count(
    forest: Forest, tags: Tags, start: int, stop: int, groups: Ints, pairs_within: bool,
    rows: Ints, outside: Ints, out: Floats,
) -> None:  # fmt: skip
    """`rows` has the species of each group under each node, and `outside` its orthologs.

    They are small integers, so that a family of thousands of tips stays in the processor's cache.
    """
    found, pairs, whole = np.empty(3 * LANES), np.empty(LANES), np.empty(4 * LANES, np.int16)
    for block in range(0, len(groups), LANES):
        used = min(LANES, len(groups) - block)
        for taxon in range(forest.taxa):
            for i in range(4 * LANES):
                rows[taxon, i] = i % LANES < used and groups[block + i % LANES, taxon] == i // LANES
        for family in range(start, stop):
            lowest, root = forest.roots[family], forest.roots[family + 1] - 1
            for node in range(lowest, root + 1):
                own = rows[forest.taxa + node - lowest]
                _copy(own, rows[forest.child[forest.first[node]]])
                for at in range(forest.first[node] + 1, forest.first[node + 1]):
                    _add(own, rows[forest.child[at]])
                for at in range(tags.starts[node], tags.starts[node + 1]):
                    _subtract(own, rows[tags.again[at]])
            for i in range(4 * LANES):
                outside[root - lowest, i] = 0
            for i in range(3 * LANES):
                found[i] = 0.0
            for node in range(root, lowest - 1, -1):
                beyond, kept, inner = outside[node - lowest], 0, 0
                _copy(whole, beyond)
                for at in range(forest.first[node], forest.first[node + 1]):
                    inner += forest.child[at] >= forest.taxa
                    if not tags.is_cut[at]:
                        _add(whole, rows[forest.child[at]])
                        kept += 1
                for at in range(forest.first[node], forest.first[node + 1]):
                    child = forest.child[at]
                    if child >= forest.taxa:
                        _copy(outside[child - forest.taxa], beyond if tags.is_cut[at] else whole)
                        if not tags.is_cut[at]:
                            _subtract(outside[child - forest.taxa], rows[child])
                if kept > 1 and inner > 0:
                    _at_speciation(
                        forest, tags, node, rows, beyond, whole, pairs_within, pairs, found
                    )
            for lane in range(used):
                for k in range(3):
                    out[0, block + lane, k] += forest.weight[family] * found[k * LANES + lane]


class OrthologousQuartets(Quartets):
    """Gives the `totals` and the `merit` of the families from which some genes were cut."""

    def __init__(self, families: Families, genes: FlatTrees, pool: Workers | None = None) -> None:
        weight = np.isin(families.positions, genes.positions).astype(float)
        super().__init__(families.forest._replace(weight=weight), pool)
        self._tags, self._taxon = families.tags, lookup(families.taxa, genes.taxa)[:-1]

    def count(self, span: slice, groups: Ints, pairs_within: bool, out: Floats) -> None:
        own = np.ascontiguousarray(np.where(self._taxon >= 0, groups[:, self._taxon], -1), np.int8)
        widest = int(np.diff(self.forest.roots[span.start : span.stop + 1]).max())
        rows, outside = (
            np.empty((size, 4 * LANES), np.int16) for size in (self.forest.taxa + widest, widest)
        )
        _count(
            self.forest, self._tags, span.start, span.stop, own, pairs_within, rows, outside, out
        )
