"""Five ways to turn a rooted tree with branch lengths into a vector of distances."""

import math

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, spans
from phylohar._core.compiler.jit import kernel
from phylohar._core.limits import require_vector_taxa
from phylohar.trees._combs import Combs, Layout, pair_index, single_linkage
from phylohar.trees._flat import Nodes
from phylohar.trees._upgma import average_linkage


@kernel
def _heights(
    offsets: Ints, parent: Ints, length: Floats, tips: Ints, depth: Floats, height: Floats
) -> None:
    """Fill in each node's depth, and its height by relative evolutionary divergence."""
    for t in range(len(offsets) - 1):
        start, end = offsets[t], offsets[t + 1]
        for i in range(start, end):
            height[i] = 0.0
        for i in range(end - 1, start, -1):
            height[start + parent[i]] += height[i] + tips[i] * length[i]
        depth[start], height[start] = 0.0, height[start] / tips[start]
        for i in range(start + 1, end):
            above, mean = start + parent[i], height[i] / tips[i]
            depth[i] = depth[above] + length[i]
            scaled = mean * (height[above] / (mean + length[i])) if mean > 0 else 0.0
            height[i] = min(scaled, height[above])


@kernel
def _path_lengths(order: Ints, tip_depth: Floats, fork_depth: Floats, out: Floats) -> None:
    taxa = order.shape[1]
    for t in range(len(order)):
        for i in range(taxa - 1):
            meet = np.inf
            for j in range(i + 1, taxa):
                meet = min(meet, fork_depth[t, j - 1])
                path = (tip_depth[t, i] - meet) + (tip_depth[t, j] - meet)
                out[t, pair_index(order[t, i], order[t, j], taxa)] = path


def project_vectors(vectors: Floats, taxa: int, clock: str) -> Combs:
    """Make rows of distances ultrametric, by 'upgma' or by 'nearest' in the max norm."""
    if clock == "upgma":
        return average_linkage(vectors, taxa)
    under = single_linkage(vectors, taxa)
    return Combs(under.order, under.gaps + (vectors - under.vectors()).max(axis=1)[:, None] / 2)


class Depths:
    """The depths and heights of the nodes of a set of trees, from which each clock is read."""

    def __init__(self, nodes: Nodes, layout: Layout) -> None:
        self._layout = layout
        self._depth, self._height = np.empty(len(nodes.parent)), np.empty(len(nodes.parent))
        _heights(nodes.offsets, nodes.parent, nodes.length, layout.tips, self._depth, self._height)

    def path_lengths(self, rows: Ints | slice) -> Floats:
        """Return the tip-to-tip path lengths of some of the trees."""
        order = np.ascontiguousarray(self._layout.order[rows])
        require_vector_taxa(order.shape[1])
        out = np.empty((len(order), math.comb(order.shape[1], 2)))
        tips, forks = self._depth[self._layout.tip[rows]], self._depth[self._layout.fork[rows]]
        _path_lengths(order, tips, forks, out)
        return out

    def combs(self, clock: str, clocklike: Flags) -> Combs:
        """Apply a clock. Trees that are clock-like already keep their own shape under all."""
        layout = self._layout
        combs = Combs(layout.order.copy(), 2 * self._height[layout.fork])
        rows, taxa = np.flatnonzero(~clocklike), layout.order.shape[1]
        if clock == "extend":
            deepest = self._depth[layout.tip[rows]].max(axis=1, keepdims=True)
            combs.gaps[rows] = 2 * (deepest - self._depth[layout.fork[rows]])
        elif clock != "relative":
            for span in spans(len(rows), 4_000_000 // taxa**2):
                linked = project_vectors(self.path_lengths(rows[span]), taxa, clock)
                combs.order[rows[span]], combs.gaps[rows[span]] = linked.order, linked.gaps
        return combs
