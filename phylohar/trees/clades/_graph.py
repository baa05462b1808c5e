"""Every clade and split of some rooted trees on one set of taxa, with their frequencies.

A split parts a clade in two. A polytomy is taken apart child by child, in a fixed order, and the
*partial* clades on the way belong to that polytomy alone. So it has as many factors in a tree's
probability as a resolved node has.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, scrambled
from phylohar._core.compiler.jit import kernel
from phylohar._core.spool import Spool
from phylohar.trees._flat import Nodes
from phylohar.trees.clades._numbering import Numbering
from phylohar.trees.topology._clades import taxon_keys

# A partial clade's key is the sum of its taxa's and this.
_PARTIAL = 0x2545F4914F6CDD1D
# The rows of a table of splits.
_CLADE, _LEFT, _RIGHT, _SIZE, _LEAD, _IS_PARTIAL = range(6)


@kernel
def _splits(
    offsets: Ints, parent: Ints, taxon: Ints, keys: Ints, ranks: Ints, room: Ints, out: Ints
) -> None:
    """List each tree's splits, children first. The left part has the taxon of least rank."""
    key, size, lead, first, after = room[0], room[1], room[2], room[3], room[4]
    row = 0
    for tree in range(len(offsets) - 1):
        start, count = offsets[tree], offsets[tree + 1] - offsets[tree]
        for node in range(count):
            first[node] = -1
        for node in range(count - 1, -1, -1):
            child = first[node]
            if child < 0:
                key[node], size[node] = keys[taxon[start + node]], 1
                lead[node] = ranks[taxon[start + node]]
            else:
                key[node], size[node], lead[node] = key[child], size[child], lead[child]
                left, child = key[child], after[child]
            while child >= 0:
                key[node], size[node] = key[node] + key[child], size[node] + size[child]
                is_partial = after[child] >= 0
                out[_CLADE, row] = key[node] + _PARTIAL if is_partial else key[node]
                out[_LEFT, row], out[_RIGHT, row] = left, key[child]
                out[_SIZE, row], out[_LEAD, row] = size[node], lead[node]
                out[_IS_PARTIAL, row] = is_partial
                left, child, row = out[_CLADE, row], after[child], row + 1
            if node:  # keep its parent's children in the order of their leads
                before, later = -1, first[parent[start + node]]
                while later >= 0 and lead[later] < lead[node]:
                    before, later = later, after[later]
                after[node] = later
                if before < 0:
                    first[parent[start + node]] = node
                else:
                    after[before] = node


def split_keys(left: Ints, right: Ints, is_partial: Ints) -> Ints:
    """Return a key for each two clades' keys, in either order, and for what they make."""
    mixed = scrambled(left.view(np.uint64)) + scrambled(right.view(np.uint64))
    return np.asarray(mixed.view(np.int64) + is_partial * _PARTIAL)


def _ranks(nodes: Nodes, taxa: int) -> Ints:
    """Rank the taxa by their depth in the first tree. The shallow ones are in the fewest clades."""
    depths, tips = [0], np.zeros(taxa)
    for above in nodes.parent[1 : nodes.offsets[1]].tolist():
        depths.append(depths[above] + 1)
    taxon = nodes.taxon[: nodes.offsets[1]]
    tips[taxon[taxon >= 0]] = np.array(depths)[taxon >= 0]
    return np.argsort(np.argsort(tips, kind="stable"))


class Spread(NamedTuple):
    """How a set of trees spreads over topologies. The entropy is that of CCD1, in nats."""

    trees: int
    topologies: int
    once: int  # the trees whose topology no other has
    entropy: float
    covered: float  # the share of the later half that the first half gives some probability


@dataclass(frozen=True, eq=False)
class CladeGraph:
    """The first clades are the taxa. Each split has its `parent`, `left` and `right` clades."""

    clades: Numbering
    sizes: Ints
    leads: Ints  # the least rank among a clade's taxa
    is_partial: Flags
    parent: Ints
    left: Ints
    right: Ints
    shares: Floats  # of the trees that have each split
    trees: Spool[Ints]  # the splits of each, in blocks of rows

    @classmethod
    def of(cls, batches: Iterable[tuple[Nodes, Floats]], taxa: int) -> Self:
        """Count trees, each with its weight."""
        clades, splits, keys, ranks = Numbering(), Numbering(), taxon_keys(taxa), np.empty(0, int)
        clades.add(keys)
        of_clades, of_splits, masses = list[Ints](), list[Ints](), np.zeros(0)
        trees, total = Spool[Ints](16e6), 0.0
        for nodes, weights in batches:
            ranks = ranks if len(ranks) else _ranks(nodes, taxa)
            out = np.empty((6, len(weights) * (taxa - 1)), np.int64)
            room = np.empty((5, int(np.diff(nodes.offsets).max())), np.int64)
            _splits(nodes.offsets, nodes.parent, nodes.taxon, keys, ranks, room, out)
            numbers, new = splits.add(split_keys(out[_LEFT], out[_RIGHT], out[_IS_PARTIAL]))
            parents, first = clades.add(out[_CLADE, new])
            of_clades.append(out[_SIZE:, new[first]].astype(np.int32))
            of_splits.append(np.array([parents, *map(clades.find, out[_LEFT:_SIZE, new])]))
            if len(masses) < len(splits):
                masses = np.append(masses, np.zeros(2 * len(splits) - len(masses)))
            np.add.at(masses, numbers, np.repeat(weights, taxa - 1))
            trees.append(numbers.reshape(-1, taxa - 1), numbers.nbytes)
            total += weights.sum()
        tips = np.array([np.ones(taxa), ranks, np.zeros(taxa)], np.int32)
        sizes, leads, is_partial = np.hstack([tips, *of_clades])
        parent, left, right = np.hstack(of_splits)
        shares = masses[: len(splits)] / total
        return cls(clades, sizes, leads, is_partial > 0, parent, left, right, shares, trees)

    @functools.cached_property
    def root(self) -> int:
        """The clade of all the taxa."""
        return int(self.sizes.argmax())

    @property
    def taxa(self) -> int:
        """Their number."""
        return int(self.sizes[self.root])

    @functools.cached_property
    def frequencies(self) -> Floats:
        """The share of the trees that have each clade."""
        shares = np.bincount(self.parent, self.shares, len(self.sizes))
        shares[: self.taxa] = 1
        return np.asarray(shares.round(12), float)  # sums of many shares miss 1 and a half

    def frequencies_of(self, keys: Ints) -> Floats:
        """Return those of some clades, by their keys; 0 for one that no tree has."""
        numbers = self.clades.find(keys)
        return np.where(numbers >= 0, self.frequencies[numbers], 0.0)

    @property
    def is_proper(self) -> Flags:
        """The clades that some trees could lack: neither a taxon, nor all, nor partial."""
        return np.asarray((self.sizes > 1) & (self.sizes < self.taxa) & ~self.is_partial)

    @functools.cached_property
    def halves(self) -> Ints:
        """The two parts of some split of each clade; -1 for a taxon."""
        halves = np.full((len(self.sizes), 2), -1, np.int32)
        halves[self.parent] = np.column_stack([self.left, self.right])
        return halves

    @property
    def entropy(self) -> float:
        """That of the distribution in which a clade's split is independent of the rest (CCD1)."""
        return max(sum_of_p_log_p(self.frequencies) - sum_of_p_log_p(self.shares), 0.0)

    def spread(self, sequence: Ints | None = None) -> Spread:
        """`sequence` has the row of each tree in its order, if equal trees were given once."""
        codes = scrambled(np.arange(1, len(self.shares) + 1, dtype=np.uint64))
        topologies = np.concatenate([codes[block].sum(axis=1) for block in self.trees])
        sequence = np.arange(len(topologies)) if sequence is None else sequence
        counts, half = np.unique(topologies[sequence], return_counts=True)[1], len(sequence) // 2
        is_early, is_seen = np.zeros(len(topologies), np.bool_), np.zeros(len(codes), np.bool_)
        is_early[sequence[:half]], done = True, 0
        for block in self.trees:
            is_seen[block[is_early[done : (done := done + len(block))]]] = True
        covered = np.concatenate([is_seen[block].all(axis=1) for block in self.trees])
        once, share = int((counts == 1).sum()), float(covered[sequence[half:]].mean())
        return Spread(len(sequence), len(counts), once, self.entropy, share)


def sum_of_p_log_p(shares: Floats) -> float:
    """Return the sum of each share times its logarithm."""
    return float(shares @ np.log(np.where(shares > 0, shares, 1)))
