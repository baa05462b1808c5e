"""A rooted binary species tree as arrays, on which the fits work."""

import functools
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar.quartets._fit import Fitted
from phylohar.quartets._unrooted import Edge


@dataclass(frozen=True, eq=False)
class RootedTree:
    """Node 0 is the root, and the nodes are in depth-first order. A length belongs to the edge
    above its node. Arrays of values have the nodes on their first axis, and any replicates next."""

    parent: Ints
    taxon: Ints  # -1 at inner nodes
    edges: list[Edge]  # that above each node in the unrooted tree; the root's children share one

    @classmethod
    def of(cls, fitted: Fitted) -> "RootedTree":
        """Rearrange a fitted tree that has a root."""
        first, second = (below for above, below in fitted.edges if above < 0)
        place = {-1: 0} | {below: i for i, (_, below) in enumerate(fitted.edges, 1)}
        edges = [(first + second - b if a < 0 else a, b) for a, b in fitted.edges]
        return cls(
            np.array([-1, *(place[above] for above, _ in fitted.edges)]),
            np.array([-1, *(b if b < len(fitted.taxa) else -1 for _, b in fitted.edges)]),
            [(-1, -1), *edges],
        )

    def __len__(self) -> int:
        return len(self.parent)

    @functools.cached_property
    def inner(self) -> Ints:
        """The nodes that are not tips."""
        return np.flatnonzero(self.taxon < 0)

    @functools.cached_property
    def children(self) -> Ints:
        """The two children of each node; 0 at a tip."""
        children = np.zeros((len(self), 2), np.int64)
        children[self.inner] = np.argsort(self.parent, kind="stable")[1:].reshape(-1, 2)
        return children

    @functools.cached_property
    def members(self) -> Flags:
        """(node, taxon): the taxon is at or below the node."""
        members = self.taxon[:, None] == np.arange(len(self.inner) + 1)
        for node in range(len(self) - 1, 0, -1):
            members[self.parent[node]] |= members[node]
        return np.asarray(members)

    def is_like(self, other: "RootedTree") -> bool:
        """Say whether another tree has the same clades, in the same order."""
        return np.array_equal(self.members, other.members)

    def below(self, node: int) -> slice:
        """Return a node and all that descend from it."""
        return slice(node, node + 2 * int(self.members[node].sum()) - 1)

    def depths(self, lengths: Floats) -> Floats:
        """Return each node's distance from the root."""
        depths = np.zeros_like(lengths)
        for node in range(1, len(self)):
            depths[node] = depths[self.parent[node]] + lengths[node]
        return depths

    def heights(self, lengths: Floats) -> Floats:
        """Return each node's mean distance from its tips. Its two lineages count alike."""
        heights = np.zeros_like(lengths)
        for node in self.inner[::-1]:
            both = self.children[node]
            heights[node] = (heights[both] + lengths[both]).mean(axis=0)
        return heights

    def relative_ages(self, lengths: Floats) -> Floats:
        """Make the tree clock-like and of height 1, by relative rates (Tamura et al. 2012).

        A lineage has one mean rate from its start to its tips, and passes it on to its two halves.
        """
        heights, ages = self.heights(lengths), np.ones_like(lengths)
        shares = heights / np.maximum(heights + lengths, 1e-300)
        for node in range(1, len(self)):
            ages[node] = ages[self.parent[node]] * shares[node]
        return ages


def ordered_tree(parent: Ints, taxon: Ints) -> tuple[RootedTree, Ints]:
    """Number a tree's nodes depth first, by their first taxa; also return their old numbers."""
    first = np.where(taxon >= 0, taxon, len(taxon))
    for tip in np.flatnonzero(taxon >= 0).tolist():
        node = parent[tip]
        while node >= 0 and first[node] > taxon[tip]:
            first[node], node = taxon[tip], parent[node]
    children: dict[int, list[int]] = {}
    for node in np.argsort(-first, kind="stable").tolist():
        children.setdefault(int(parent[node]), []).append(node)
    order, stack = [], children[-1]
    while stack:
        order.append(stack.pop())
        stack += children.get(order[-1], [])
    place = np.full(len(parent) + 1, -1)
    place[order] = np.arange(len(order))
    return RootedTree(place[parent[order]], taxon[order], []), np.array(order)
