"""The ages of the clades in some of a set's trees, which are evenly spaced."""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar.trees._flat import FlatTrees, Nodes, concatenate
from phylohar.trees.clades._ancestors import have_fixed_tips, keys_below, node_ages
from phylohar.trees.topology._clades import taxon_keys

_MOST_NODES = 2_000_000


class CladeAges(NamedTuple):
    """Each inner node's clade by its key, and its age, tree after tree."""

    keys: Ints
    ages: Floats
    trees: Nodes

    def taxa_of(self, key: int) -> Ints:
        """Return the taxa of a clade that some tree has."""
        nodes = self.trees
        node = int(np.flatnonzero(nodes.taxon < 0)[np.argmax(self.keys == key)])
        start, stop = nodes.offsets[nodes.tree_of(np.array([node]))[0] :][:2]
        below = {node - start}
        for own, above in enumerate(nodes.parent[node:stop].tolist(), node - start):
            if above in below:
                below.add(own)
        taxon = nodes.taxon[start + np.array([*below])]
        return np.sort(taxon[taxon >= 0])


class Thinning:
    """Keeps every tree, or every second one, or every fourth, as far as memory needs that."""

    def __init__(self) -> None:
        self._kept: list[FlatTrees] = []
        self._seen, self._step = 0, 1

    def see(self, trees: FlatTrees) -> FlatTrees:
        """Take in a batch, and pass it on."""
        if (first := -self._seen % self._step) < len(trees):
            self._kept.append(trees[first :: self._step])
        self._seen += len(trees)
        if sum(len(each.nodes.parent) for each in self._kept) > _MOST_NODES:
            self._kept, self._step = [concatenate(self._kept)[::2]], 2 * self._step
        return trees

    def ages(self) -> CladeAges | None:
        """Return those of the trees that were kept, if they are dated."""
        trees = concatenate(self._kept)
        pieces = (trees[span].nodes for span in spans(len(trees), 1000))
        if not have_fixed_tips(pieces, len(trees.taxa)):
            return None
        inner = trees.nodes.taxon < 0
        keys = keys_below(trees.nodes, taxon_keys(len(trees.taxa)))
        return CladeAges(keys[inner], node_ages(trees.nodes)[inner], trees.nodes)
