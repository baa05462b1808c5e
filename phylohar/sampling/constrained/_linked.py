"""A chain's tree as linked nodes, and how a first one is put together.

The taxa are nodes 0 to m - 1, and the m - 1 inner nodes follow. One more node, the top, stands
above the root, so that the root has an edge like any other.

A group is a clade that every tree has. An inner node belongs to the smallest group that holds it,
or is floating if one of its children has no taxon that the groups speak of. Each group then has
the same number of nodes in every tree.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints

FLOATING, NO_GROUP = -1, -2
# The kinds of tip that a node can have under it, as bits.
GROUPED, IN_BACKBONE = 1, 2


class LinkedTree(NamedTuple):
    """A binary dated tree. A node is fixed if both of its children have tips of the backbone."""

    parent: Ints
    child: Ints  # two a node
    age: Floats
    group: Ints  # NO_GROUP at the tips and the top
    holds: Ints  # the kinds of tip under each node
    member: Ints  # for each group, one of its nodes that is not fixed; or -1


class Joins:
    """A topology that is built from the tips up, and then given ages."""

    def __init__(self, holds: Sequence[int]) -> None:
        self.holds, self.taxa = list(holds), len(holds)
        self.parent, self.group = [-1] * self.taxa, [NO_GROUP] * self.taxa
        self.child = [(-1, -1)] * self.taxa
        self.least, self.most = [0.0] * self.taxa, [0.0] * self.taxa

    def join(self, first: int, second: int, group: int) -> int:
        """Put a new node of a group above two others, and return it."""
        node = self.parent[first] = self.parent[second] = len(self.parent)
        self.parent.append(-1)
        self.child.append((first, second))
        self.group.append(group if self.holds[first] & self.holds[second] & GROUPED else FLOATING)
        self.holds.append(self.holds[first] | self.holds[second])
        self.least.append(0.0)
        self.most.append(math.inf)
        return node

    def join_all(self, nodes: Iterable[int], group: int, rng: Generator) -> int:
        """Join nodes in random pairs until one is left, and return it."""
        left = list(nodes)
        for first, second in rng.random((len(left) - 1, 2)).tolist():
            at = int(first * len(left))
            taken, left[at] = left[at], left[-1]
            left.pop()
            at = int(second * len(left))
            left[at] = self.join(taken, left[at], group)
        return left[0]

    def bound(self, node: int, least: float, most: float) -> None:
        """Keep a node's age within bounds."""
        self.least[node], self.most[node] = max(self.least[node], least), min(self.most[node], most)

    def common_ancestor(self, taxa: Sequence[int]) -> int:
        """Return the last common ancestor of some taxa, which have been joined."""
        found = taxa[0]
        for other in taxa:
            while found != other:  # a parent always has the greater number
                found, other = self.parent[min(found, other)], max(found, other)
        return found

    def _ages(self, rng: Generator) -> list[float]:
        count, least, free = len(self.parent), self.least.copy(), [0] * len(self.parent)
        for node in range(self.taxa, count):
            first, second = self.child[node]
            least[node] = max(least[node], least[first], least[second])
            if least[node] < self.most[node]:
                free[node] = 1 + free[first] + free[second]
        free[-1] = min(free[-1], 1)
        # The oldest of so many uniform ages leaves room for the nodes below it.
        shares = (rng.uniform(0.01, 0.99, count) ** (1 / np.maximum(free, 1))).tolist()
        ages = [0.0] * count + [math.inf]
        for node in range(count - 1, self.taxa - 1, -1):
            most = min(self.most[node], ages[self.parent[node]])
            ages[node] = least[node] + (most - least[node]) * shares[node]
        return ages

    def dated(self, groups: int, rng: Generator) -> LinkedTree:
        """Give the finished topology random ages within its bounds. The root must have two."""
        top, member = len(self.parent), np.full(groups, -1, np.int32)
        child = np.array([*self.child, (top - 1, -1)], np.int32)
        group = np.array([*self.group, NO_GROUP], np.int32)
        holds = np.array([*self.holds, 0], np.int32)
        free = np.flatnonzero((group >= 0) & ~is_fixed(child, holds))
        member[group[free]] = free
        parent = np.array([*self.parent[:-1], top, -1], np.int32)
        return LinkedTree(parent, child, np.array(self._ages(rng)), group, holds, member)


def is_fixed(child: Ints, holds: Ints) -> Ints:
    """Say which inner nodes are those of the backbone."""
    return np.asarray(holds[child[:, 0]] & holds[child[:, 1]] & IN_BACKBONE > 0)
