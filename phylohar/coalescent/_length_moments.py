"""What the multispecies coalescent expects of the genes' lengths around each node.

It assumes one population size and one rate along each edge, and no clock. A gene's own rate scales
all its edges alike. Lineages that take a pulse are as far from the root as those that do not.
"""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar.history._history import FOREVER, History, Pulse, cut_edges
from phylohar.history._tree import RootedTree


class Moment(enum.IntEnum):
    """What is measured at a node. The first three are of the edge above it."""

    APPARENT = 0  # the length that the genes' mean distances give it
    DISCORDANT = 1  # the mean inner length of its quartets, counting only those that disagree
    DISAGREEING = 2  # their share
    SPREAD = 3  # the variance, over genes, of the time at which the node's two lineages meet


class Parameters(NamedTuple):
    """Species' lengths and populations, as (node, replicate), and what blurs them."""

    lengths: Floats
    sizes: Floats  # the length of one coalescent unit on the branch above
    blur: Floats  # an edge of this length is unresolved in 1/e of the genes
    drift: Floats  # the variance of a clade's log rate over genes, which passes for a spread


def _waits(tree: RootedTree, sizes: Floats, units: Floats) -> tuple[Floats, Floats, Floats]:
    """Return, from each node up, the mean wait of two lineages, its mean square, and the mean wait
    of the last two of three lineages."""
    stay = np.exp(-units)
    wait, square, last = sizes * (1 - stay), 2 * sizes**2 * (1 - stay * (1 + units)), sizes.copy()
    for node in tree.inner[1:]:
        above, size, e = tree.parent[node], sizes[node], stay[node]
        wait[node] += e * wait[above]
        square[node] += e * (2 * size * units[node] * wait[above] + square[above])
        last[node] += 1.5 * (e - e**3) * (wait[above] - size) + e**3 * (last[above] - size)
    return wait, square, last


def coalescent_units(at: Parameters) -> Floats:
    """Return each branch's length in coalescent units; the root's never ends."""
    units = np.minimum(at.lengths / at.sizes, FOREVER)
    units[0] = FOREVER
    return units


def expected_moments(tree: RootedTree, at: Parameters, product: Floats) -> Floats:
    """Return the moments as (node, moment, replicate). `product` is that of `Moments`."""
    units, sizes = coalescent_units(at), at.sizes
    wait, square, last = _waits(tree, sizes, units)
    expected = np.empty((len(tree), len(Moment), units.shape[1]))
    own_wait = np.where(tree.taxon[:, None] < 0, wait, 0)
    expected[:, Moment.APPARENT] = at.lengths + wait[tree.parent] - own_wait
    expected[:, Moment.SPREAD] = square - wait**2 + at.drift * product[:, None]
    # Quartets see the two branches at the root as one.
    first, second = tree.children[0]
    lengths = at.lengths.copy()
    lengths[first] += lengths[second]
    units[first] += units[second]
    above, apart = last[tree.parent], np.exp(-units)
    # Lineages that met just below the branch's top leave an edge too short to be seen.
    sharpness = lengths / at.blur
    gap = np.abs(sharpness - units) + 1e-9
    met_late = units * np.exp(-np.minimum(units, sharpness)) * -np.expm1(-gap) / gap
    unseen = met_late * at.blur / (at.blur + wait[tree.parent])
    expected[:, Moment.DISCORDANT] = 2 / 3 * apart * above
    expected[:, Moment.DISAGREEING] = 2 / 3 * (apart + unseen)
    return expected


def _contrasts(tree: RootedTree, nodes: Ints, leaves: Ints, presence: Floats) -> Floats:
    """Return each node's apparent length as weights on the distances between some `leaves`."""
    weights = np.zeros((len(nodes), len(leaves), len(leaves)))
    for row, node in enumerate(nodes[1:].tolist(), 1):
        sister = int(tree.children[tree.parent[node]].sum()) - node
        a, b, c, d = (
            tree.members[tree.children[each, side] or each]
            for each in (node, sister)
            for side in range(2)
        )
        if tree.parent[node] > 0:
            c, d = tree.members[sister], ~tree.members[tree.parent[node]]
        a, b, c, d = (tree.members[leaves] @ (x * presence) / (x @ presence) for x in (a, b, c, d))
        weights[row] = np.outer(a + b, c + d) / 4 - (np.outer(a, b) + np.outer(c, d)) / 2
    return weights * ~np.eye(len(leaves), dtype=np.bool_)


@dataclass(frozen=True, eq=False)
class FlowShift:
    """What some pulses add to each apparent length, exactly. It looks only at the nodes near them:
    the other clades move as wholes."""

    nodes: Ints  # of the tree, in its order
    parent: Ints  # among those
    ends: Ints  # of each pulse in turn, the donor and the recipient
    leaves: Ints
    contrasts: Floats  # (node, leaf, leaf)
    network: History  # with the nodes of the pulses, for its shape alone

    @classmethod
    def of(cls, tree: RootedTree, pulses: Sequence[Pulse], presence: Floats) -> Self:
        """`presence` has the share of the genes that have each taxon."""
        opened = np.zeros(len(tree), np.bool_)
        for each in pulses:
            for node in (each.donor, each.recipient, *tree.children[each.recipient]):
                opened |= (tree.members >= tree.members[node]).all(axis=1) & (tree.taxon < 0)
        nodes = np.flatnonzero(np.append(True, opened[tree.parent[1:]]))
        place = {node: at for at, node in enumerate(nodes.tolist())} | {-1: -1}
        own = [p._replace(donor=place[p.donor], recipient=place[p.recipient]) for p in pulses]
        parent, ones = np.array([*map(place.__getitem__, tree.parent[nodes])]), np.ones(len(nodes))
        network = History.of_tree(
            (), parent, tree.taxon[nodes], lengths=ones, sizes=ones, pulses=own
        )
        leaves, ends = np.flatnonzero(~opened[nodes]), np.array([p[:2] for p in own]).ravel()
        return cls(
            nodes, parent, ends, leaves, _contrasts(tree, nodes, nodes[leaves], presence), network
        )

    def _distances(self, at: Parameters, shares: Floats, places: Floats) -> Floats:
        """Return the mean path between two lineages at each two nodes, from the root down."""
        parent, edges = self.network.parent, np.append(self.nodes, self.nodes[self.ends])
        lengths = cut_edges(self.parent, self.ends, places)[1] * at.lengths[edges]
        sizes, order = at.sizes[edges], self.network.upward()[::-1]
        paths, depths = np.zeros((len(edges), *lengths.shape)), np.zeros(lengths.shape)
        paths[0, 0], share_at = 2 * sizes[0], dict(zip(self.network.hybrids, shares, strict=True))

        def together(node: int, above: int, length: Floats) -> Floats:
            apart = np.exp(-np.maximum(length, 0) / sizes[node])
            return np.asarray(2 * sizes[node] * (1 - apart) + apart * paths[above, above])

        for node in order[1:]:
            own, other = parent[node]
            depths[node] = depths[own] + lengths[node]
            row, same = lengths[node] + paths[own], together(node, own, lengths[node])
            if other >= 0:
                share, link = share_at[node], depths[node] - depths[other]
                row = (1 - share) * row + share * (link + paths[other])
                same = (1 - share) ** 2 * same + share**2 * together(node, other, link)
                same += 2 * share * (1 - share) * (lengths[node] + link + paths[own, other])
            paths[node], paths[:, node], paths[node, node] = row, row, same
        return np.asarray(paths[np.ix_(self.leaves, self.leaves)])

    def of_lengths(self, at: Parameters, shares: Floats, places: Floats) -> Floats:
        """Return the shifts as (node, replicate). Each of the root's children has their sum.

        `shares` has a row a pulse, and `places` a row for each of their ends.
        """
        change = self._distances(at, shares, places) - self._distances(at, 0 * shares, places)
        shifts = np.zeros(at.lengths.shape)
        shifts[self.nodes] = np.tensordot(self.contrasts, change, 2)
        return shifts
