"""The one type for what happened to the species.

A history is a rooted network. Each node has an edge to its parent in the species tree. At a pulse
of gene flow it has a second, which a share of the lineages take, going back in time. An edge has a
length, and a size: the length in which two lineages meet once, which is a coalescent unit.
"""

import graphlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.errors import PhyloharError, listed, option
from phylohar.trees._flat import Nodes

# In coalescent units: so long that exp(-FOREVER) is 0, and every lineage merges.
FOREVER = 800.0


class Pulse(NamedTuple):
    """Going back in time, lineages leave the edge above one node of a tree for that above another.

    A place is a share of its edge, from the top. The `link` between the two has a length only if
    the lineages pass through a ghost: a population that was not sampled.
    """

    donor: int
    recipient: int
    share: float
    arrival: float
    departure: float
    link: float = 0.0


def cut_edges(parent: Ints, edges: Ints, places: Floats) -> tuple[Ints, Floats]:
    """Put a new node at a place on each of some `edges` of a tree.

    Return every node's parent, and the share of its old edge that is above it. The places and the
    shares have a column for each of several histories, and the first orders the new nodes.
    """
    count, parent = len(parent), np.append(parent, edges).astype(np.int64)
    parts = np.vstack([np.ones((count, places.shape[1])), places])
    for cut in np.argsort(places[:, 0], kind="stable"):  # each takes the top of what is left
        node, edge = count + cut, edges[cut]
        parent[node], parent[edge] = parent[edge], node
        parts[node] = np.maximum(places[cut] - (1 - parts[edge]), 0)
        parts[edge] = 1 - places[cut]
    return parent, parts


@dataclass(frozen=True, eq=False)
class History:
    """`parent`, `length` and `size` are (node, edge), with -1 for no parent and NaN for unknown.

    Once it has `ages`, its lengths and sizes are times.
    """

    taxa: tuple[str, ...]
    taxon: Ints  # -1 at an inner node
    parent: Ints
    length: Floats
    size: Floats
    share: Floats  # of the lineages that take the second edge
    ages: Floats | None = None
    where: str = "the fitted history"

    @classmethod
    def of_tree(
        cls,
        taxa: tuple[str, ...],
        parent: Ints,
        taxon: Ints,
        *,
        lengths: Floats,
        sizes: Floats,
        pulses: Sequence[Pulse] = (),
        ages: Floats | None = None,
    ) -> Self:
        """Keep a tree's nodes. Each pulse adds one where it arrives, and one where it leaves."""
        ends = np.array([end for each in pulses for end in each[:2]], np.int64)
        places = np.array([(each.arrival, each.departure) for each in pulses]).reshape(-1, 1)
        above, parts = cut_edges(parent, ends, places)
        edges, leaves = np.append(np.arange(len(parent)), ends), len(parent) + 1
        second, links, share = np.full(len(edges), -1), *np.zeros((2, len(edges)))
        second[leaves::2] = np.arange(len(parent), len(edges), 2)
        links[leaves::2], share[leaves::2] = [p.link for p in pulses], [p.share for p in pulses]
        if ages is not None:
            ages = np.append(ages, ages[parent[ends]] - places[:, 0] * lengths[ends])
        return cls(
            taxa=taxa,
            taxon=np.append(taxon, np.full(len(ends), -1)),
            parent=np.column_stack([above, second]),
            length=np.column_stack([parts[:, 0] * lengths[edges], links]),
            size=np.column_stack([sizes[edges]] * 2),
            share=share,
            ages=ages,
        )

    @property
    def hybrids(self) -> list[int]:
        """The nodes that have a second edge: one for each pulse, in their order."""
        return np.flatnonzero(self.parent[:, 1] >= 0).tolist()

    def in_coalescent_units(self) -> Self:
        """Return the history without its ages, and with sizes of 1. Tips then have no length."""
        units = np.where(self.taxon[:, None] < 0, self.length / self.size, np.nan)
        return replace(self, length=units, size=np.ones(units.shape), ages=None)

    def upward(self) -> list[int]:
        """Return the nodes, each before its parents."""
        above = {node: [p for p in own if p >= 0] for node, own in enumerate(self.parent.tolist())}
        try:
            return [*graphlib.TopologicalSorter(above).static_order()][::-1]
        except graphlib.CycleError:
            raise PhyloharError(f"{self.where}: a hybrid node descends from itself") from None

    def below(self, edges: int = 2) -> Flags:
        """Return the taxa that can reach each node, by any edge or only by the first."""
        members = self.taxon[:, None] == np.arange(len(self.taxa))
        for node in self.upward():
            for above in self.parent[node, :edges][self.parent[node, :edges] >= 0]:
                members[above] |= members[node]
        return np.asarray(members)

    def species_tree(self) -> Nodes:
        """Return the tree of the first edges, in coalescent units."""
        used, parent = np.asarray(self.below(1).any(axis=1)), self.parent[:, 0]
        length = (self.length / self.size)[:, 0]
        forks = np.bincount(parent[used & (parent >= 0)], minlength=len(parent)) > 1
        place, rows = dict[int, int](), list[tuple[int, int, float]]()
        for node in filter(used.__getitem__, reversed(self.upward())):
            above = place.get(parent[node], -1)
            if parent[node] >= 0 and not forks[parent[node]]:
                length[node] += length[parent[node]]
            place[node] = len(rows) if forks[node] or self.taxon[node] >= 0 else above
            if place[node] != above:
                rows.append((above, self.taxon[node], length[node] if rows else np.nan))
        parents, taxon, lengths = map(np.array, zip(*rows, strict=True))
        offsets = np.array([0, len(rows)])
        return Nodes(offsets, parents.astype(np.int32), taxon.astype(np.int32), lengths)

    def rooted_on(self, outgroup: Collection[str]) -> "History":
        """Move the root to the outgroup's edge, by turning the edges on the way there."""
        outside, members = np.isin(self.taxa, [*outgroup]), self.below(1)
        parts = np.flatnonzero((members == outside).all(axis=1) | (members != outside).all(axis=1))
        root = int(np.argmax(self.parent[:, 0] < 0))
        if not outside.any() or members[self.parent[parts, 0]].all(axis=1).sum() == 2:
            return self
        for node in sorted(parts.tolist(), key=self.upward().index, reverse=True):
            path = [node]
            while path[-1] != root:
                path.append(int(self.parent[path[-1], 0]))
            if (self.parent[path, 1] < 0).all():
                return self._turned(path)
        raise PhyloharError(
            f"{self.where}: the network cannot be rooted on {listed([*outgroup])}, which is below "
            f"a hybrid node or no clade. Choose another {option('outgroup')}."
        )

    def _turned(self, path: list[int]) -> "History":
        parent, new = np.vstack([self.parent, [-1, -1]]), len(self.parent)
        units = np.vstack([self.length / self.size, [np.nan, np.nan]])
        parent[path, 0] = [new, new, *path[1:-1]]
        units[path, 0] = [*[units[path[0], 0] / 2] * 2, *units[path[1:-1], 0]]
        taxon, share = np.append(self.taxon, -1), np.append(self.share, 0.0)
        return History(
            self.taxa, taxon, parent, units, np.ones(units.shape), share, None, self.where
        )
