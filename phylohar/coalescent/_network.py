"""The multispecies coalescent with gene flow: a species network, and simulation inside it."""

import graphlib
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints
from phylohar._core.compiler.jit import kernel
from phylohar._core.errors import PhyloharError, listed, option
from phylohar.coalescent._model import Expected
from phylohar.coalescent._multispecies import Multispecies
from phylohar.coalescent._populations import FOREVER
from phylohar.io._networks import ReadNetwork
from phylohar.trees._combs import Combs
from phylohar.trees._flat import FlatTrees, Labels, Nodes, with_taxa
from phylohar.trees._names import lookup


class Routes(NamedTuple):
    """Each node comes before its parents, and has a commoner edge up and a rarer one, or -1."""

    parent: Ints  # (node, edge)
    length: Floats
    share: Floats  # of the lineages that take the rarer edge
    start: Floats  # the node's age
    tips: Ints  # the node of each taxon


@kernel
def _simulate(routes: Routes, rng: Generator, order: Ints, gaps: Floats) -> None:
    """Fill each row with a gene tree. A lineage is a linked list of leaves, named by its first, and
    each node has a linked list of the lineages that have reached it."""
    taxa, nodes = order.shape[1], len(routes.start)
    tail, following, beside = np.empty((3, taxa), np.int64)
    lineages, counts = np.empty((2, taxa), np.int64), np.empty(2, np.int64)
    first, after, latest = np.empty(nodes + 1, np.int64), np.empty(taxa), np.empty(nodes + 1)
    for t in range(len(order)):
        for node in range(nodes + 1):
            first[node], latest[node] = -1, 0.0
        for leaf in range(taxa):
            first[routes.tips[leaf]], beside[leaf], tail[leaf] = leaf, -1, leaf
        for node in range(nodes):
            lineage, counts[0], counts[1] = first[node], 0, 0
            while lineage >= 0:
                edge = int(routes.share[node] > 0 and rng.random() < routes.share[node])
                lineages[edge, counts[edge]], lineage = lineage, beside[lineage]
                counts[edge] += 1
            for edge in range(2):
                count, above = counts[edge], routes.parent[node, edge] % (nodes + 1)
                now = last = max(routes.start[node], latest[node])
                end = now + routes.length[node, edge]
                while count > 1:
                    now -= np.log(1.0 - rng.random()) / (count * (count - 1) / 2)
                    if now > end:
                        break
                    i, j = int(rng.random() * count), int(rng.random() * (count - 1))
                    j += j >= i
                    a, b = lineages[edge, i], lineages[edge, j]
                    following[tail[a]], after[tail[a]], tail[a] = b, 2 * now, tail[b]
                    count -= 1
                    lineages[edge, j], last = lineages[edge, count], now
                for i in range(count):
                    beside[lineages[edge, i]], first[above] = first[above], lineages[edge, i]
                    latest[above] = max(latest[above], last)
        leaf = first[nodes]
        for i in range(taxa - 1):
            order[t, i], gaps[t, i], leaf = leaf, after[leaf], following[leaf]
        order[t, taxa - 1] = leaf


@dataclass(frozen=True, eq=False)
class SpeciesNetwork:
    """Nodes with up to two edges each, the commoner first. A length that was not given is NaN."""

    read: FlatTrees
    taxa: tuple[str, ...]
    taxon: Ints
    parent: Ints  # (node, edge); -1 at the root, and where there is no such edge
    length: Floats
    share: Floats

    @classmethod
    def of(cls, given: ReadNetwork) -> Self:
        """Join the two mentions of each hybrid node."""
        tree, nodes = given.tree, given.tree.nodes
        taxa = tuple(name for name in tree.taxa if name not in given.stand_ins)
        parent = np.column_stack([nodes.parent, np.full(len(nodes.parent), -1)]).astype(np.int64)
        length, share = np.column_stack([nodes.length] * 2).clip(0), np.zeros(len(parent))
        for node, leaf, own in given.hybrids:
            parent[node, 1], length[node, 1] = parent[leaf, 0], length[leaf, 0]
            # Programs leave out the lengths of hybrid edges that they cannot measure.
            length[node], share[node] = np.nan_to_num(length[node]), min(own, 1 - own)
            if own > 0.5:
                parent[node], length[node] = parent[node, ::-1].copy(), length[node, ::-1].copy()
        network = cls(tree, taxa, lookup(tree.taxa, taxa)[nodes.taxon], parent, length, share)
        network.upward()
        return network

    def upward(self) -> list[int]:
        """Return the nodes, each before its parents."""
        above = {
            node: [p for p in both if p >= 0] for node, both in enumerate(self.parent.tolist())
        }
        try:
            return [*graphlib.TopologicalSorter(above).static_order()][::-1]
        except graphlib.CycleError:
            where = self.read.origins.where(0)
            raise PhyloharError(f"{where}: a hybrid node descends from itself") from None

    def below(self, edges: int = 2) -> Flags:
        """Return the taxa that can reach each node, by any edge or only by the commoner."""
        members = self.taxon[:, None] == np.arange(len(self.taxa))
        for node in self.upward():
            for above in self.parent[node, :edges][self.parent[node, :edges] >= 0]:
                members[above] |= members[node]
        return np.asarray(members)

    def major_tree(self) -> FlatTrees:
        """Return the tree of the commoner edges."""
        used, parent, length = (
            np.asarray(self.below(1).any(axis=1)),
            self.parent[:, 0],
            self.length[:, 0].copy(),
        )
        forks = np.bincount(parent[used & (parent >= 0)], minlength=len(parent)) > 1
        place, rows = dict[int, int](), list[tuple[int, int, float]]()
        for node in filter(used.__getitem__, reversed(self.upward())):
            above = place.get(parent[node], -1)
            if parent[node] >= 0 and not forks[parent[node]]:
                length[node] += length[parent[node]]
            place[node] = len(rows) if forks[node] or self.taxon[node] >= 0 else above
            if place[node] != above:
                rows.append((above, self.taxon[node], length[node] if rows else math.nan))
        parents, taxon, lengths = map(np.array, zip(*rows, strict=True))
        nodes = Nodes(
            np.array([0, len(rows)]), parents.astype(np.int32), taxon.astype(np.int32), lengths
        )
        return with_taxa(replace(self.read, nodes=nodes, labels=Labels()), self.taxa, self.taxa)

    def rooted_on(self, outgroup: Collection[str]) -> "SpeciesNetwork":
        """Move the root to the outgroup's edge, by turning the edges on the way there."""
        outside, members, where = (
            np.isin(self.taxa, [*outgroup]),
            self.below(1),
            self.read.origins.where(0),
        )
        parts = np.flatnonzero((members == outside).all(axis=1) | (members != outside).all(axis=1))
        root = int(np.argmax(self.parent[:, 0] < 0))
        if not outside.any() or (self.parent[parts, 0] == root).sum() == 2:
            return self
        for node in sorted(parts.tolist(), key=self.upward().index, reverse=True):
            path = [node]
            while path[-1] != root:
                path.append(int(self.parent[path[-1], 0]))
            if (self.parent[path, 1] < 0).all():
                return self._turned(path)
        raise PhyloharError(
            f"{where}: the network cannot be rooted on {listed([*outgroup])}, which is below a "
            f"hybrid node or no clade. Choose another {option('outgroup')}."
        )

    def _turned(self, path: list[int]) -> "SpeciesNetwork":
        parent, new = np.vstack([self.parent, [-1, -1]]), len(self.parent)
        length = np.vstack([self.length, [np.nan, np.nan]])
        parent[path, 0] = [new, new, *path[1:-1]]
        length[path, 0] = [*[self.length[path[0], 0] / 2] * 2, *self.length[path[1:-1], 0]]
        taxon, share = np.append(self.taxon, -1), np.append(self.share, 0.0)
        return replace(self, taxon=taxon, parent=parent, length=length, share=share)

    def routes(self, taxa: tuple[str, ...]) -> Routes:
        """Return the network for simulation. As in a tree, a stem of unknown length is endless."""
        order, parent, depth = self.upward(), self.parent, np.zeros(len(self.parent))
        members = self.below()[:, lookup(taxa, self.taxa)[:-1]]
        unknown = np.isnan(self.length[:, 0]) & (members.sum(axis=1) > 1)
        is_stem = (parent[:, 0] < 0) | (parent[parent[:, 0], 0] < 0)
        if len(bare := np.flatnonzero(unknown & ~is_stem)):
            names = [taxa[i] for i in np.flatnonzero(members[bare[-1]])]
            raise PhyloharError(
                f"{self.read.origins.where(0)}: the network has no length on the inner branch "
                f"above ({listed(names, 5)}). It needs lengths in coalescent units."
            )
        length = np.nan_to_num(self.length).clip(0, FOREVER)
        for node in reversed(order):
            depth[node] = depth[parent[node, 0]] + length[node, 0] if parent[node, 0] >= 0 else 0
        length[unknown | (parent[:, 0] < 0), 0] = FOREVER
        start = np.where(self.taxon >= 0, 0, depth[members.any(axis=1)].max() - depth).clip(0)
        place = np.append(np.argsort(order), -1)
        tips = place[[int(np.argmax(self.taxon == self.taxa.index(name))) for name in taxa]]
        return Routes(place[parent[order]], length[order], self.share[order], start[order], tips)


class WithGeneFlow(Multispecies):
    """Gene trees inside a species network. Every probability is simulated."""

    def __init__(self, major: Multispecies, routes: Routes) -> None:
        vars(self).update(vars(major))
        self.name, self._routes = "network", routes

    def simulate(self, count: int, rng: Generator) -> Combs:
        trees = Combs.empty(count, len(self.taxa))
        _simulate(self._routes, rng, trees.order, trees.gaps)
        return trees

    def _rerooted(self, outgroup: Flags | None, count: int, rng: Generator) -> tuple[Ints, Floats]:
        return self.simulate_shapes(count, False, rng), np.full(count, 1 / count)

    def topologies(self, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
        return self.simulated_topologies(shapes, ranked, rng)

    def clades(self, members: Flags, rng: Generator) -> Expected:
        return self._simulated_clades(members, rng)

    def triplets(self, triples: Ints) -> Floats:
        return self._rerooted_triplets(self.outgroup, triples)
