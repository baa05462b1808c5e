"""A backbone: the dated tree of the species that were sampled."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import PhyloharError, excerpt, option
from phylohar.trees._combs import TIE
from phylohar.trees._flat import FlatTrees
from phylohar.trees._hierarchy import Hierarchy, one_child_nodes

# As shares of the height: tips may always be this uneven, and rounding excuses at most this.
_UNEVEN, _MOST_ROUNDING = 1e-3, 0.02


def _tolerance(tree: FlatTrees, height: float, edges: int) -> float:
    absolute, relative = tree.rounding[0]
    rounding = 2 * (edges * absolute + height * relative)
    return float(min(max(rounding, _UNEVEN * height), _MOST_ROUNDING * height))


def _depths(tree: FlatTrees) -> Floats:
    """Return each node's distance from the root, if the tree is dated."""
    where, nodes = tree.origins.where(0), tree.nodes
    remedy = f"Date it first: from gene trees, `species` does so with {option('lengths', 'time')}."
    # The edges above the first split are no part of the tree.
    first_split = int(np.argmax(nodes.child_counts() > 1))
    lengths = np.where(np.arange(len(nodes.parent)) > first_split, nodes.length, 0)
    if np.isnan(lengths).any() or not (lengths > 0).any():
        raise PhyloharError(
            f"{where}: the backbone is not dated: it lacks branch lengths. {remedy}"
        )
    parent, depths, edges = nodes.parent.tolist(), lengths.tolist(), [0] * len(lengths)
    for node in range(1, len(parent)):
        depths[node] += depths[parent[node]]
        edges[node] = edges[parent[node]] + 1
    tips, depth = np.flatnonzero(nodes.taxon >= 0), np.array(depths)
    near, far = tips[depth[tips].argmin()], tips[depth[tips].argmax()]
    if depth[far] - depth[near] > (tolerance := _tolerance(tree, depth[far], max(edges))):
        raise PhyloharError(
            f"{where}: the backbone is not dated: its tips are not level (ultrametric). "
            f"{excerpt(tree.taxa[nodes.taxon[near]])} is {depth[near]:.6g} from the root, and "
            f"{excerpt(tree.taxa[nodes.taxon[far]])} {depth[far]:.6g}. {remedy} Remove any fossils."
        )
    if lengths.min() < -tolerance:
        raise PhyloharError(
            f"{where}: a branch has the length {lengths.min():g}, so a node is older than its "
            f"parent. In TreeAnnotator, choose common ancestor heights."
        )
    return depth


@dataclass(frozen=True, eq=False)
class Backbone:
    """Its nodes, with their ages. Every inner edge has a length, so it may have polytomies."""

    tree: Hierarchy
    ages: list[float]
    taxon: list[int]  # of the tree that it was made from; -1 at an inner node

    @classmethod
    def of(cls, tree: FlatTrees) -> Self:
        """Give each node its mean distance from the tips below it."""
        depth, parent, is_tip = _depths(tree), tree.nodes.parent.tolist(), tree.nodes.taxon >= 0
        sums, tips, depths = (depth * is_tip).tolist(), is_tip.astype(int).tolist(), depth.tolist()
        ages, lone = [0.0] * len(parent), set(one_child_nodes(tree.nodes))
        for node in range(len(parent) - 1, -1, -1):
            if node not in lone:
                ages[node] = max(ages[node], sums[node] / tips[node] - depths[node])
            if (above := parent[node]) >= 0:
                sums[above], tips[above] = sums[above] + sums[node], tips[above] + tips[node]
                ages[above] = max(ages[above], ages[node])
        splits = Hierarchy(parent, lone)
        own = np.array(ages)[splits.source]
        tied = (own[splits.parent] - own <= 10 * TIE * own[0]) & ~is_tip[splits.source]
        shape = Hierarchy(splits.parent, np.flatnonzero(tied)[1:].tolist())
        taxon = tree.nodes.taxon[splits.source][shape.source]
        return cls(shape, own[shape.source].tolist(), taxon.tolist())

    def stem_length(self, node: int) -> float:
        """Return the length of the edge above a node; 0 at the root."""
        return self.ages[max(self.tree.parent[node], 0)] - self.ages[node]
