"""Carry whole support labels, such as 81.5/97, through rooting, pruning and collapsing.

Reshaping moves only a number with each edge. So each support is replaced by its rank, which
compares as the support does and also says which node it came from.
"""

from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Floats
from phylohar.trees._flat import FlatTrees


class RankedSupports:
    """`trees` are some trees with ranks for supports."""

    def __init__(self, trees: FlatTrees) -> None:
        self._original, support = trees, trees.nodes.support
        self._sources = np.argsort(support, kind="stable")[: np.count_nonzero(~np.isnan(support))]
        ranks = np.full(len(support), np.nan)
        ranks[self._sources] = np.arange(len(self._sources))
        self.trees = replace(trees, nodes=replace(trees.nodes, support=ranks))

    def threshold(self, least: Floats | float) -> Floats:
        """Return the rank below which the supports are under `least`."""
        return np.asarray(np.searchsorted(self._original.nodes.support[self._sources], least) - 0.5)

    def restored(self, reshaped: FlatTrees) -> FlatTrees:
        """Put the supports back, with their labels."""
        ranks, original = reshaped.nodes.support, self._original
        sources = np.append(self._sources, -1)[np.nan_to_num(ranks, nan=-1).astype(int)]
        nodes = replace(reshaped.nodes, support=np.append(original.nodes.support, np.nan)[sources])
        return replace(reshaped, nodes=nodes, labels=original.labels.among(sources))
