"""An unrooted binary tree that a search can change."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar.trees._flat import Nodes

Edge: TypeAlias = tuple[int, int]


class Unrooted:
    """Nodes below `taxa` are the tips. `neighbours` lists those of each node."""

    def __init__(self, neighbours: Iterable[Iterable[int]], taxa: int) -> None:
        self.neighbours, self.taxa = [list(each) for each in neighbours], taxa
        self._sides: tuple[dict[int, int], Flags] | None = None

    @classmethod
    def of(cls, nodes: Nodes, taxa: int) -> tuple["Unrooted", list[Edge]]:
        """Return one tree with its polytomies resolved anyhow, and the edges that this adds."""
        below: list[list[int]] = [[] for _ in nodes.parent]
        tree, added = cls([[] for _ in range(taxa)], taxa), []
        for node in range(len(below) - 1, -1, -1):
            top, *others = below[node] or [int(nodes.taxon[node])]
            for index, other in enumerate(others):
                if node == 0 and index == len(others) - 1:
                    tree.link(top, other)
                    break
                if index > 0:
                    added.append((top, len(tree.neighbours)))
                top = tree.join(top, other)
            if node > 0:
                below[nodes.parent[node]].append(top)
        return tree, added

    def copy(self) -> "Unrooted":
        """Return a tree that changes apart from this one."""
        return Unrooted(self.neighbours, self.taxa)

    def link(self, a: int, b: int) -> None:
        """Add an edge."""
        self.neighbours[a].append(b)
        self.neighbours[b].append(a)
        self._sides = None

    def join(self, a: int, b: int) -> int:
        """Add a node beside two others, and return it."""
        self.neighbours.append([])
        for each in (a, b):
            self.link(len(self.neighbours) - 1, each)
        return len(self.neighbours) - 1

    def _cut(self, a: int, b: int) -> None:
        self.neighbours[a].remove(b)
        self.neighbours[b].remove(a)

    def beyond(self, origin: int, node: int) -> list[int]:
        """Return a node's neighbours, but for the one that we came from."""
        return [each for each in self.neighbours[node] if each != origin]

    def walk(self, origin: int, node: int) -> list[Edge]:
        """Return the edge from `origin` to `node`, and all beyond it, nearer ones first."""
        edges = [(origin, node)]
        for a, b in edges:
            edges += [(b, c) for c in self.neighbours[b] if c != a]
        return edges

    def branches(self) -> list[Edge]:
        """Return the inner edges."""
        return [
            (a, b)
            for a in range(self.taxa, len(self.neighbours))
            for b in self.neighbours[a]
            if b > a
        ]

    def side(self, origin: int, node: int) -> Flags:
        """Return the taxa at and beyond `node`, seen from its neighbour."""
        if self._sides is None:
            edges = self.walk(0, self.neighbours[0][0])
            below = np.eye(len(self.neighbours), self.taxa, dtype=np.bool_)
            for a, b in edges[:0:-1]:
                below[a] |= below[b]
            self._sides = {b: a for a, b in edges}, below
        parent, below = self._sides
        return np.asarray(below[node] if parent.get(node) == origin else ~below[origin])

    def split(self, a: int, b: int) -> bytes:
        """Name the split of an edge, alike from both its ends."""
        side = self.side(a, b)
        return np.asarray(side ^ side[0]).tobytes()

    def grouping(self, *edges: Edge) -> Ints:
        """Number the taxa beyond each edge from 1, and the others 0."""
        groups = np.zeros(self.taxa, np.int8)
        for number, edge in enumerate(edges, 1):
            groups[self.side(*edge)] = number
        return groups

    def around(self, a: int, b: int) -> Ints:
        """Return the four groups around a branch: 0 and 1 beside `a`, 2 and 3 beside `b`."""
        return self.grouping((a, self.beyond(b, a)[1]), *((b, c) for c in self.beyond(a, b)))

    def forks(self) -> Ints:
        """Return the three sides of each inner node."""
        inner = range(self.taxa, len(self.neighbours))
        return np.array([self.grouping(*((a, b) for b in self.neighbours[a][1:])) for a in inner])

    def move(self, holder: int, subtree: int, to: Edge) -> None:
        """Move a subtree, with the node that holds it, onto another edge."""
        left, right = self.beyond(subtree, holder)
        for a, b in ((holder, left), (holder, right), to):
            self._cut(a, b)
        for a, b in ((left, right), (holder, to[0]), (holder, to[1])):
            self.link(a, b)

    def interchange(self, branch: Edge, arrangement: int) -> None:
        """Make group 0 of `around` the sister of group 2 (arrangement 1) or 3 (arrangement 2)."""
        a, b = branch
        ours, theirs = self.beyond(b, a)[1], self.beyond(a, b)[arrangement - 1]
        self._cut(a, ours)
        self._cut(b, theirs)
        self.link(a, theirs)
        self.link(b, ours)
