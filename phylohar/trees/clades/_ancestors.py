"""Find the last common ancestor of some sets of taxa in each of many trees, and measure it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.jit import kernel
from phylohar.trees._flat import Nodes

# Printed lengths leave ages that differ by less than this share of the tree's height.
_SAME_AGE = 1e-3


class Sets:
    """Sets of taxa by number. The first are the taxa, and each other one joins two before it."""

    def __init__(self, taxa: int) -> None:
        self.sizes, self.joins = [1] * taxa, list[tuple[int, int]]()

    def joined(self, parts: Iterable[int]) -> int:
        """Add the union of some sets that share no taxon, and return its number."""
        whole, *others = parts
        for part in others:
            self.joins.append((whole, part))
            self.sizes.append(self.sizes[whole] + self.sizes[part])
            whole = len(self.sizes) - 1
        return whole

    def of_nodes(self, tree: Nodes) -> list[int]:
        """Add the taxa below each node of one tree."""
        parts = [[taxon] if taxon >= 0 else [] for taxon in tree.taxon.tolist()]
        numbers = [0] * len(parts)
        for node in range(len(parts) - 1, -1, -1):
            numbers[node] = self.joined(parts[node])
            if node:
                parts[tree.parent[node]].append(numbers[node])
        return numbers


class Ancestors(NamedTuple):
    """Each is (set, tree). An age counts from the tree's youngest tip."""

    is_clade: Flags
    ages: Floats
    lengths: Floats  # of the branch above

    @classmethod
    def empty(cls, *shape: int) -> "Ancestors":
        """Return room for so many sets and trees."""
        return cls(np.empty(shape, np.bool_), np.empty(shape), np.empty(shape))


@kernel
def _measure(
    offsets: Ints, parent: Ints, taxon: Ints, length: Floats, joins: Ints, sizes: Ints,
    wanted: Ints, out: Ancestors,
) -> None:  # fmt: skip
    taxa = len(sizes) - len(joins)
    node_of, below = np.empty(len(sizes), np.int64), np.empty(2 * taxa, np.int64)
    depths = np.empty(2 * taxa)
    for tree in range(len(offsets) - 1):
        start, count = offsets[tree], offsets[tree + 1] - offsets[tree]
        deepest = depths[0] = 0.0
        for node in range(count):
            if node:
                depths[node] = depths[parent[start + node]] + length[start + node]
            below[node] = taxon[start + node] >= 0
            if below[node]:
                node_of[taxon[start + node]] = node
                deepest = deepest if depths[node] <= deepest else depths[node]
        for node in range(count - 1, 0, -1):
            below[parent[start + node]] += below[node]
        for join in range(len(joins)):
            one, other = node_of[joins[join, 0]], node_of[joins[join, 1]]
            while one != other:  # a parent comes before its children
                one, other = parent[start + max(one, other)], min(one, other)
            node_of[taxa + join] = one
        for row in range(len(wanted)):
            node = node_of[wanted[row]]
            out.is_clade[row, tree] = below[node] == sizes[wanted[row]]
            out.ages[row, tree] = deepest - depths[node]
            out.lengths[row, tree] = length[start + node]


def ancestors_in(
    batches: Iterable[Nodes], trees: int, sets: Sets, wanted: Sequence[int]
) -> Ancestors:
    """Measure some of the sets in so many trees."""
    found = Ancestors.empty(len(wanted), trees)
    joins, done = np.array(sets.joins, np.int64).reshape(-1, 2), 0
    sizes, rows = np.array(sets.sizes, np.int64), np.array(wanted, np.int64)
    for nodes in batches:
        count = len(nodes.offsets) - 1
        own = Ancestors.empty(len(wanted), count)
        _measure(nodes.offsets, nodes.parent, nodes.taxon, nodes.length, joins, sizes, rows, own)
        for whole, part in zip(found, own, strict=True):
            whole[:, done : done + count] = part
        done += count
    return found


@kernel
def _sum_up(offsets: Ints, parent: Ints, values: Ints) -> None:
    for tree in range(len(offsets) - 1):
        for node in range(offsets[tree + 1] - 1, offsets[tree], -1):
            values[offsets[tree] + parent[node]] += values[node]


def keys_below(nodes: Nodes, keys: Ints) -> Ints:
    """Return, for every node, the sum of the keys of the taxa at or below it."""
    values = np.append(keys, 0)[nodes.taxon]
    _sum_up(nodes.offsets, nodes.parent, values)
    return np.asarray(values)


@kernel
def _ages(offsets: Ints, parent: Ints, length: Floats, ages: Floats) -> None:
    for tree in range(len(offsets) - 1):
        start, stop, deepest = offsets[tree], offsets[tree + 1], 0.0
        ages[start] = 0.0
        for node in range(start + 1, stop):
            ages[node] = ages[start + parent[node]] + length[node]
            deepest = deepest if ages[node] <= deepest else ages[node]
        for node in range(start, stop):
            ages[node] = deepest - ages[node]


def node_ages(nodes: Nodes) -> Floats:
    """Return how long before its tree's youngest tip each node is."""
    ages = np.empty(len(nodes.parent))
    _ages(nodes.offsets, nodes.parent, nodes.length, ages)
    return ages


def have_fixed_tips(batches: Iterable[Nodes], taxa: int) -> bool:
    """Say whether most tips have one age in all the trees, as in dated trees and in no others."""
    youngest, oldest, height = np.full(taxa, np.inf), np.zeros(taxa), 0.0
    for nodes in batches:
        ages, tips = node_ages(nodes), nodes.taxon >= 0
        if not np.isfinite(ages).all():
            return False
        np.minimum.at(youngest, nodes.taxon[tips], ages[tips])
        np.maximum.at(oldest, nodes.taxon[tips], ages[tips])
        height = max(height, ages.max())
    return bool(2 * (oldest - youngest < _SAME_AGE * height).sum() > taxa)
