"""What a history expects of the cells: a gene follows one of its parental trees.

It assumes sudden pulses, and one population size along each edge. Two lineages that have not met by
a pulse choose their ways apart; three that do so are left out.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar.coalescent.contrasts._candidate import Candidate, Parameters
from phylohar.coalescent.contrasts._triplets import Cells, Measure, Pair, Shapes, measure
from phylohar.history._history import cut_edges

# With more events than this, the joint effect of any three of them is left out.
_EXACT_EVENTS = 3
# Two lineages that reach an event apart less often than this are taken to go together.
_SELDOM_APART = 0.02


@dataclass(frozen=True, eq=False)
class Paths:
    """The tree's nodes, and then for each event one where its lineages arrive and one where they
    leave. Lengths, and the same in coalescent `units`, have a column for each point."""

    parent: Ints  # along the tree
    taxon: Ints
    lengths: Floats
    units: Floats
    links: Floats  # the length from where each event leaves to where it arrives; 0 but for a ghost
    link_units: Floats
    weights: Floats  # of the taxa
    idle: Flags  # the nodes that lead to no taxon with a weight

    @classmethod
    def of(cls, history: Candidate, at: Parameters) -> "Paths":
        """Cut the edges at the events."""
        tree, count = history.tree, len(history.tree)
        edges = np.array([*range(count), *itertools.chain(*history.events)])
        places = np.ones((len(edges), at.ages.shape[1]))
        links = np.zeros(at.shares.shape)
        for i, (_, recipient) in enumerate(history.events):
            top, bottom = at.ages[[tree.parent[recipient], recipient]]
            arrival, age = history.arrival(i, at), history.departure(i, at)
            places[count + 2 * i] = at.places[i]
            places[count + 2 * i + 1] = (top - age) / np.maximum(top - bottom, 1e-12)
            links[i] = np.maximum(arrival - age, 0)
        tips = tree.taxon[edges[count:]] >= 0  # a tip's branch is the upper part of its edge
        tops = at.ages[tree.parent[edges[count:][tips]]]
        places[count:][tips] *= 1 - at.ages[edges[count:][tips]] / np.maximum(tops, 1e-12)
        parent, shares = cut_edges(tree.parent, edges[count:], places[count:])
        lengths = shares * at.lengths[edges]
        taxon = np.append(tree.taxon, np.full(len(edges) - count, -1))
        link_units = links / at.sizes[edges[count + 1 :: 2]]
        weights, idle = np.ones(len(history.usual)), np.zeros(len(parent), np.bool_)
        units = lengths / at.sizes[edges]
        return cls(parent, taxon, lengths, units, links, link_units, weights, idle)

    def thinned(self, history: Candidate, kinds: Ints, presence: Floats) -> "Paths":
        """Let one tip stand for each clade that has no event, and whose taxa are of one kind."""
        tree, count = history.tree, len(history.tree)
        first = tree.members.argmax(axis=1)
        alike = ~(tree.members & (kinds != kinds[first, None])).any(axis=1)
        for event in history.events:
            for end in event:
                alike[[node for node in self.path(end)[1:] if node < count]] = False
            alike[tree.below(event.recipient)] = False
        alike[0] = False
        idle, weights = np.zeros(len(self.parent), np.bool_), presence.copy()
        for node in np.flatnonzero(alike & ~alike[tree.parent] & (tree.taxon < 0)).tolist():
            within = tree.below(node)
            idle[within] = ~tree.members[within, first[node]]
            weights[tree.members[node]] = 0
            weights[first[node]] = presence[tree.members[node]].sum()
        return replace(self, weights=weights, idle=idle)

    def ends(self, event: int) -> tuple[int, int]:
        """Return the nodes at which an event's lineages arrive and leave."""
        arrives = len(self.parent) - 2 * (len(self.links) - event)
        return arrives, arrives + 1

    def parental(self, taken: Sequence[int]) -> Shapes | None:
        """Return, for each point, the tree of the genes that take just some events.

        Return None if those events run in a circle.
        """
        parent, lengths, units = self.parent.copy(), self.lengths.copy(), self.units.copy()
        for event in taken:
            arrives, leaves = self.ends(event)
            parent[leaves] = arrives
            lengths[leaves], units[leaves] = self.links[event], self.link_units[event]
        return self._shapes(parent, lengths, units)

    def path(self, node: int, ancestor: int = 0) -> list[int]:
        """Return the nodes whose edges lead up from one node to another."""
        path = []
        while node != ancestor:
            path.append(node)
            node = self.parent[node]
        return path

    def parted(self, event: int, node: int, goes: tuple[bool, ...]) -> Shapes | None:
        """Return the trees in which a node's two halves reach an event as two lineages, and each
        `goes` or stays."""
        parent, lengths, units = self.parent.copy(), self.lengths.copy(), self.units.copy()
        arrives, leaves = self.ends(event)
        path = self.path(node, leaves)
        for half, away in zip(np.flatnonzero(parent == node), goes, strict=True):
            parent[half] = arrives if away else leaves
            lengths[half] += lengths[path].sum(axis=0) + away * self.links[event]
            units[half] += units[path].sum(axis=0) + away * self.link_units[event]
        return self._shapes(parent, lengths, units)

    def _shapes(self, parent: Ints, lengths: Floats, units: Floats) -> Shapes | None:
        steps, above = np.zeros(len(parent), np.int64), np.maximum(parent, 0)
        steps[1:] = 1
        for _ in range(len(parent).bit_length()):
            steps, above = steps + steps[above], above[above]
        if above.any():
            return None
        order, points = np.argsort(steps, kind="stable"), lengths.shape[1]
        order, place = order[~self.idle[order]], np.full(len(parent) + 1, -1)
        place[order] = np.arange(len(order))
        return Shapes(
            np.arange(points + 1) * len(order),
            np.tile(place[parent[order]], points),
            np.tile(self.taxon[order], points),
            lengths[order].T.flatten(),
            np.exp(-units[order]).T.flatten(),
        )


def _mixture(shares: Floats, events: list[int]) -> Iterator[tuple[tuple[int, ...], Floats]]:
    """Yield sets of events, and the weight of the parental tree of each."""
    most = len(events) if len(events) <= _EXACT_EVENTS else 2
    for size in range(most + 1):
        for taken in itertools.combinations(events, size):
            # The product of 1 - share over the other events, term by term, as far as it is kept.
            terms = np.zeros((most - size + 1, shares.shape[1]))
            terms[0] = shares[[*taken]].prod(axis=0)
            for other in sorted({*events} - {*taken}):
                terms[1:] -= shares[other] * terms[:-1]
            yield taken, terms.sum(axis=0)


def _measured(trees: Shapes | None, history: Candidate, cells: Cells, network: Paths) -> Floats:
    if trees is None:
        return np.full((1, cells.size, len(Pair), len(Measure)), np.nan)
    return measure(trees, cells, network.weights, history.usual).values


def _independent_choices(
    network: Paths, history: Candidate, event: int, share: Floats, cells: Cells
) -> Floats:
    """Return what it adds that two lineages which have not met by then choose their own ways."""
    tree, recipient = history.tree, history.events[event].recipient
    (arrives, leaves), variance = network.ends(event), share * (1 - share)
    total = np.zeros((len(share), cells.size, len(Pair), len(Measure)))
    raised = np.zeros(network.lengths.shape)
    for node in tree.inner[(tree.inner >= recipient) & (tree.inner < tree.below(recipient).stop)]:
        apart = np.exp(-network.units[network.path(node, leaves)].sum(axis=0))
        if apart[0] < _SELDOM_APART:
            continue
        raised[node], (own, taken) = apart * variance, cells.within(tree.members[node])
        for goes in itertools.product((False, True), repeat=2) if len(taken) else ():
            values = _measured(network.parted(event, node, goes), history, own, network)
            sign = -1 if goes[0] == goes[1] else 1
            total[:, taken] += sign * raised[node][:, None, None, None] * values
    inside = cells.share_among(tree.members[recipient])[:, None, None]
    if not (raised.any() and inside.any()):
        return total
    # Three lineages of the recipient are alike until two meet. So their pairs are as common as
    # ever, and only meet later.
    around = [*{*network.path(leaves)} ^ {*network.path(arrives)}]
    raised *= network.lengths[around].sum(axis=0) + network.links[event]
    later = replace(network, lengths=network.lengths - raised + raised[network.parent.clip(0)])
    with_, without = (_measured(n.parental(()), history, cells, network) for n in (later, network))
    return np.asarray((1 - inside) * total + inside * (with_ - without))


def expected(history: Candidate, at: Parameters, cells: Cells, presence: Floats) -> Floats:
    """Return the excess of each pair as (point, cell, `Pair`, `Measure`); NaN if there is none."""
    kinds, members = cells.kinds(), history.tree.members
    network = Paths.of(history, at).thinned(history, kinds, presence)
    # An event among taxa that every cell treats alike changes nothing.
    events = [
        i
        for i, event in enumerate(history.events)
        if np.ptp(kinds[members[[*event]].any(axis=0)]) or len(history.tree) - 1 in event
    ]
    total = np.zeros((at.ages.shape[1], cells.size, len(Pair), len(Measure)))
    for taken, weight in _mixture(at.shares, events):
        values = _measured(network.parental(taken), history, cells, network)
        total += weight[:, None, None, None] * values
    for i in events:
        if history.tree.taxon[history.events[i].recipient] < 0:
            total += _independent_choices(network, history, i, at.shares[i], cells)
    return total
