"""The one simulator: gene trees inside a history, with one lineage a species.

Lineages that share an edge meet in pairs at a rate of 1 for each of its coalescent units. At a
pulse, each lineage chooses its edge by itself.
"""

from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import kernel
from phylohar._core.errors import PhyloharError, listed
from phylohar.history._history import FOREVER, History
from phylohar.trees._combs import Combs
from phylohar.trees._names import lookup


def _ages_of(history: History, taxa: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Return ages and lengths in coalescent units, with the last split at the present.

    As in a tree, a stem of unknown length is endless.
    """
    parent, depth = history.parent[:, 0], np.zeros(len(history.parent))
    members = history.below()[:, lookup(taxa, history.taxa)[:-1]]
    unknown = np.isnan(history.length[:, 0]) & (members.sum(axis=1) > 1)
    if len(bare := np.flatnonzero(unknown & (parent >= 0) & (parent[parent] >= 0))):
        names = [taxa[i] for i in np.flatnonzero(members[bare[-1]])]
        raise PhyloharError(
            f"{history.where}: the network has no length on the inner branch above "
            f"({listed(names, 5)}). It needs lengths in coalescent units."
        )
    length = np.nan_to_num(history.length).clip(0, FOREVER)
    for node in history.upward()[-2::-1]:
        depth[node] = depth[parent[node]] + length[node, 0]
    length[unknown, 0] = FOREVER
    return np.where(history.taxon >= 0, 0, depth[members.any(axis=1)].max() - depth).clip(0), length


class Routes(NamedTuple):
    """A history's nodes, each before its parents. The root's parent is one past the last."""

    parent: Ints  # (node, edge)
    length: Floats
    size: Floats
    share: Floats
    start: Floats  # the node's age
    tips: Ints  # the node of each taxon

    @classmethod
    def of(cls, history: History, taxa: tuple[str, ...]) -> Self:
        """Lay out a history for the genes of some of its taxa."""
        ages, length = history.ages, history.length.copy()
        if ages is None:
            ages, length = _ages_of(history, taxa)
        order = history.upward()
        length[order[-1]], place = np.inf, np.append(np.argsort(order), len(order))
        tips = np.flatnonzero(history.taxon >= 0)
        tips = tips[np.argsort(history.taxon[tips])][lookup(taxa, history.taxa)[:-1]]
        parent, size, share = (
            place[history.parent[order]],
            history.size[order],
            history.share[order],
        )
        return cls(parent, length[order], size, share, ages[order], place[tips])

    def simulate(self, count: int, rng: Generator) -> Combs:
        """Draw independent trees."""
        trees = Combs.empty(count, len(self.tips))
        _simulate(self, rng, trees.order, trees.gaps)
        return trees


@kernel
def _simulate(routes: Routes, rng: Generator, order: Ints, gaps: Floats) -> None:
    """Fill each row with a gene tree. A lineage is a linked list of leaves, named by its first, and
    each node has a linked list of the lineages that have reached it."""
    taxa, nodes = order.shape[1], len(routes.start)
    parent, length, size, share, start, tips = routes
    tail, following, beside = np.empty((3, taxa), np.int64)
    lineages = np.empty((2, taxa), np.int64)
    first, after, latest = np.empty(nodes + 1, np.int64), np.empty(taxa), np.empty(nodes + 1)
    for t in range(len(order)):
        for node in range(nodes + 1):
            first[node], latest[node] = -1, 0.0
        for leaf in range(taxa):
            first[tips[leaf]], beside[leaf], tail[leaf] = leaf, -1, leaf
        for node in range(nodes):
            lineage, staying, leaving = first[node], 0, 0
            while lineage >= 0:
                if share[node] > 0 and rng.random() < share[node]:
                    lineages[1, leaving], leaving = lineage, leaving + 1
                else:
                    lineages[0, staying], staying = lineage, staying + 1
                lineage = beside[lineage]
            for edge in range(1 + (leaving > 0)):
                count, above = leaving if edge else staying, parent[node, edge]
                # An endless edge lasts until its lineages have merged, whatever its parent's age.
                now = last = max(start[node], latest[node])
                end = now + length[node, edge]
                while count > 1:
                    now += size[node, edge] * rng.standard_exponential() * 2 / (count * (count - 1))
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
