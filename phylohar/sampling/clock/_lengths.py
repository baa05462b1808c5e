"""A tree's lengths with their errors, as the counts of substitutions that would tell as much."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from phylohar._core.arrays import Floats
from phylohar.sampling.clock._topology import Topology

# Of the directions in which errors move the nodes together, at most so many are kept.
_MOST_DIRECTIONS = 100
# No length is known to less than these shares of the tree's height, and of itself.
_FINEST, _FINEST_SHARE = 1e-5, 0.003


@dataclass(frozen=True, eq=False)
class Lengths:
    """`lengths` and `sites` are `joined` at the root. A branch of no sites tells nothing.

    Some errors move a node, and so lengthen one branch as they shorten the next: no clock can see
    those. `shifts` has their directions, as (direction, node) on the log scale of the heights.
    """

    tree: Topology
    lengths: Floats
    sites: Floats
    shifts: Floats

    @classmethod
    def of_sites(cls, tree: Topology, lengths: Floats, sites: float) -> Self:
        """Take the lengths of one alignment, in substitutions a site."""
        told = tree.joined(np.ones(len(tree))) > 0
        return cls(tree, tree.joined(lengths), np.where(told, sites, 0.0), np.empty((0, len(tree))))

    @classmethod
    def of_replicates(cls, tree: Topology, lengths: Floats, replicates: Floats) -> Self:
        """Take the errors from other estimates of the lengths, as (node, replicate)."""
        count, errors = replicates.shape[1], replicates - lengths[:, None]
        lengths = np.append(0, lengths[1:])
        heights, moved = tree.heights(lengths), tree.heights(errors)
        spread = np.sqrt((moved**2).mean(axis=1)) + _FINEST * heights[0]
        # A height that may be 0 has a relative error of about 1, and no more.
        reach = np.hypot(heights, spread)[:, None]
        nodes, sizes, weights = np.linalg.svd(moved / reach, full_matrices=False)
        kept = min(_MOST_DIRECTIONS, len(tree.inner), count // 4)
        shifts = nodes[:, :kept] * sizes[:kept] * (tree.taxon < 0)[:, None]
        left = tree.joined(errors - tree.spans(reach * shifts @ weights[:kept]))
        # What is left is half the difference between sisters, which the model takes as independent.
        variance = 2 * (left**2).mean(axis=1) + (_FINEST * heights[0]) ** 2
        variance += (_FINEST_SHARE * tree.joined(lengths)) ** 2
        # A count k of n sites has a likelihood with its peak at k/n and a variance of (k + 1)/n².
        own, told = tree.joined(lengths), tree.joined(np.ones(len(tree))) > 0
        sites = (own + np.sqrt(own**2 + 4 * variance)) / (2 * variance)
        return cls(tree, own, sites * told, shifts.T / np.sqrt(count))

    @property
    def halved(self) -> Floats:
        """The lengths, with the root in the middle of its branch."""
        lengths = self.lengths.copy()
        if self.tree.second:
            lengths[[1, self.tree.second]], lengths[0] = lengths[0] / 2, 0
        return lengths

    @functools.cached_property
    def rough_ages(self) -> Floats:
        """Ages from 0 to 1 by relative rates (Tamura et al. 2012), to begin from."""
        tree, lengths = self.tree, self.halved
        least = np.divide(0.5, self.sites, np.zeros(len(tree)), where=self.sites > 0)
        lengths += least.clip(max=0.05 * lengths.mean()) + 1e-4 * lengths.mean()
        if tree.second:
            both = [1, tree.second]
            heights, whole = tree.heights(lengths)[both], lengths[both].sum()
            lengths[both] = np.clip((whole + heights[::-1] - heights) / 2, whole / 20, whole)
        heights, ages = tree.heights(lengths), np.ones(len(tree))
        shares = heights / (heights + lengths)
        for node in range(1, len(tree)):
            ages[node] = ages[tree.parent[node]] * shares[node]
        return ages
