"""A rooted tree of any size, which may have polytomies."""

import functools
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar.trees._flat import Nodes


@dataclass(frozen=True, eq=False)
class Topology:
    """Node 0 is the root, and the nodes are in depth-first order."""

    taxa: tuple[str, ...]
    parent: Ints
    taxon: Ints  # -1 at inner nodes

    def __len__(self) -> int:
        return len(self.parent)

    @functools.cached_property
    def inner(self) -> Ints:
        """The nodes that are not tips."""
        return np.flatnonzero(self.taxon < 0)

    @functools.cached_property
    def end(self) -> Ints:
        """The first node after all that descend from each."""
        end, parent = [*range(1, len(self) + 1)], self.parent.tolist()
        for node in range(len(self) - 1, 0, -1):
            end[parent[node]] = max(end[parent[node]], end[node])
        return np.array(end)

    @functools.cached_property
    def children(self) -> list[list[int]]:
        """Those of each node."""
        children: list[list[int]] = [[] for _ in self.parent]
        for node, above in enumerate(self.parent[1:].tolist(), 1):
            children[above].append(node)
        return children

    @property
    def second(self) -> int:
        """The root's second child if it has just two, whose branches count as one; or else 0."""
        return self.children[0][1] if len(self.children[0]) == 2 else 0

    def names(self, node: int) -> list[str]:
        """Return the taxa below a node."""
        below = self.taxon[node : self.end[node]]
        return [self.taxa[taxon] for taxon in np.sort(below[below >= 0]).tolist()]

    @functools.cached_property
    def _tips(self) -> dict[str, int]:
        return {self.taxa[t]: node for node, t in enumerate(self.taxon.tolist()) if t >= 0}

    def ancestor(self, names: tuple[str, ...] | list[str]) -> int:
        """Return the last common ancestor of some taxa."""
        tips = [self._tips[name] for name in names]
        return int(np.flatnonzero(self.end[: min(tips)] > max(tips))[-1])

    def heights(self, lengths: Floats) -> Floats:
        """Return each node's mean distance from its tips. Its lineages count alike."""
        heights = np.zeros_like(lengths)
        for node in self.inner[::-1].tolist():
            own = self.children[node]
            heights[node] = sum(heights[child] + lengths[child] for child in own) / len(own)
        return heights

    def spans(self, ages: Floats) -> Floats:
        """Return the duration of the branch above each node; 0 at the root."""
        return np.asarray(ages[self.parent.clip(0)] - ages)

    def dated(self, ages: Floats) -> Nodes:
        """Return the tree with these ages, as lengths."""
        parent, taxon = self.parent.astype(np.int32), self.taxon.astype(np.int32)
        lengths = np.append(np.nan, self.spans(ages)[1:])
        return Nodes(np.array([0, len(self)]), parent, taxon, lengths)

    def joined(self, lengths: Floats) -> Floats:
        """Give the root the sum of its two branches, and them nothing."""
        lengths = lengths.copy()
        lengths[0] = 0
        if self.second:
            lengths[0], lengths[[1, self.second]] = lengths[1] + lengths[self.second], 0
        return lengths
