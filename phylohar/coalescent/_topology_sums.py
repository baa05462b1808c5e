"""Exact probabilities under the multispecies coalescent, summed over coalescent histories.

On each species branch the merges form a jump chain that does not depend on time. A state's weight
is kept for each number u of lineages that entered, and then multiplied by the probability that
u lineages become as many as the state has.
"""

from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.compiler.intrinsics import bit_count
from phylohar._core.compiler.jit import kernel
from phylohar.history._history import FOREVER, History
from phylohar.trees.topology._clades import clade_codes
from phylohar.trees.topology._shapes import as_combs, taxon_count, unrooted


class Populations(NamedTuple):
    """A binary tree. Nodes below m are the taxa; inner node m + i has `children[i]`, which come
    before it. `length` is that of the branch above a node, in coalescent units."""

    children: Ints
    length: Floats

    @classmethod
    def of(cls, tree: History) -> Self:
        """Number a tree's nodes from the tips up, resolving polytomies by branches of length 0."""
        taxa, number = len(tree.taxa), tree.taxon.tolist()
        length, children = np.zeros(2 * taxa - 1), list[tuple[int, int]]()
        for node in range(len(number) - 1, 0, -1):
            length[number[node]], above = tree.length[node, 0], tree.parent[node, 0]
            if number[above] < 0:
                number[above] = number[node]
            else:
                children.append((number[node], number[above]))
                number[above] = taxa + len(children) - 1
        length[-1] = FOREVER
        return cls(np.array(children), length)


def members_of(tree: Populations) -> Ints:
    """Return, for each node, a 0/1 row of the taxa below it."""
    taxa = len(tree.children) + 1
    members = np.eye(2 * taxa - 1, taxa, dtype=np.int64)
    for node, (left, right) in enumerate(tree.children.tolist(), taxa):
        members[node] = members[left] + members[right]
    return members


def exponential(rates: Floats, time: float) -> Floats:
    """Return exp(rates * time) for stacked triangular rate matrices.

    Every term is kept positive, so that even the smallest entries keep their digits.
    """
    size, fastest = rates.shape[-1], max(-float(rates.min()), 1.0)
    squarings = max(int(np.ceil(np.log2(max(fastest * time, 1e-300)))) + 1, 0)
    step, identity = time / 2**squarings, np.eye(size)
    shifted = (rates + fastest * identity) * step
    result = np.broadcast_to(identity, rates.shape)
    for k in range(size + 12, 0, -1):
        result = identity + shifted @ result / k
    result = result * np.exp(-fastest * step)
    for _ in range(squarings):
        result = result @ result
    return np.asarray(result)


def survivals(tree: Populations) -> Floats:
    """Return the probability, on each branch, that u lineages become v: (node, u, v)."""
    counts = np.arange(len(tree.children) + 2)
    pairs = counts * (counts - 1) / 2
    rates = np.diag(-pairs) + np.diag(pairs[1:], -1)
    return np.array([exponential(rates, length) for length in tree.length])


@kernel
def _topologies(genes: Ints, children: Ints, species: Ints, survive: Floats, out: Floats) -> None:
    """Ancestral configurations (Wu 2012). A state is the set of gene nodes that have merged.

    A row of `genes` holds a tree's clades as bit sets, smaller ones first.
    """
    taxa, most = len(children) + 1, int(1.51 ** (len(children) + 1)) + 2
    states, index = np.empty(most, np.int64), np.empty(1 << (taxa - 1), np.int64)
    below, inside = np.empty(taxa, np.int64), np.zeros(2 * taxa, np.int64)
    leaving, weight = np.ones((2 * taxa, most)), np.empty((most, taxa + 1))
    for t in range(len(genes)):
        clades, count, states[0], index[0] = genes[t], 1, 0, 0
        for v in range(taxa - 1):
            below[v] = 0
            for w in range(v):
                below[v] |= (clades[w] & ~clades[v] == 0) << w
            for i in range(count):
                if below[v] & ~states[i] == 0:
                    states[count], index[states[i] | 1 << v] = states[i] | 1 << v, count
                    count += 1
        for node in range(taxa, 2 * taxa - 1):
            left, right, allowed = children[node - taxa, 0], children[node - taxa, 1], 0
            for v in range(taxa - 1):
                allowed |= (clades[v] & ~species[node] == 0) << v
            inside[node], tips = allowed, bit_count(species[node])
            for i in range(count):
                state = states[i]
                if state & ~allowed:
                    continue
                alive, row = tips - bit_count(state), weight[i]
                for u in range(tips + 1):
                    row[u] = 0.0
                if state & ~(inside[left] | inside[right]) == 0:
                    row[alive] = leaving[left, index[state & inside[left]]]
                    row[alive] *= leaving[right, index[state & inside[right]]]
                covered = 0
                for v in range(taxa - 2, -1, -1):  # each outermost merge may have come last
                    if state >> v & 1 and not covered >> v & 1:
                        covered |= below[v]
                        for u in range(alive + 1, tips + 1):
                            row[u] += weight[index[state ^ 1 << v], u] * 2 / (alive * (alive + 1))
                leaving[node, i] = 0.0
                for u in range(alive, tips + 1):
                    leaving[node, i] += row[u] * survive[node, u, alive]
        out[t] = leaving[2 * taxa - 2, count - 1]


def _clade_bits(shapes: Ints) -> Ints:
    """Return the clade at each gap as a bit set, in rising order of the gaps."""
    combs = as_combs(shapes)
    _, first, last = clade_codes(combs)
    sums = np.cumsum(np.pad(1 << combs.order.astype(np.int64), ((0, 0), (1, 0))), axis=1)
    bits = np.take_along_axis(sums, last + 1, axis=1) - np.take_along_axis(sums, first, axis=1)
    return np.take_along_axis(bits, np.argsort(combs.gaps, axis=1), axis=1)


def _species_bits(tree: Populations) -> Ints:
    return np.asarray(members_of(tree) @ (1 << np.arange(len(tree.children) + 1)))


def _rootings(shapes: Ints) -> Ints:
    """Return the clades of each shape under each of its 2m - 3 roots, as bit sets."""
    taxa = taxon_count(shapes)
    everyone, tips = (1 << taxa) - 1, np.tile(1 << np.arange(1, taxa), (len(shapes), 1))
    edges = np.hstack([tips, _clade_bits(unrooted(shapes))[:, :-1]])  # the sides without taxon 0
    root, edge = edges[:, :, None], edges[:, None, :]
    sides = np.where(root & ~edge == 0, everyone ^ edge, edge)
    clades = np.concatenate([sides, root, np.full(root.shape, everyone)], axis=2)
    clades = np.sort(np.where(np.bitwise_count(clades) > 1, clades, 0))[:, :, 1 - taxa :]
    return np.ascontiguousarray(clades).reshape(-1, taxa - 1)


def topology_probabilities(tree: Populations, shapes: Ints, rooted: bool) -> Floats:
    """Return the probability of each binary shape, or the sum over all its rootings."""
    out, species, survive = np.empty(len(shapes)), _species_bits(tree), survivals(tree)
    for span in spans(len(shapes), 1000):
        clades = (_clade_bits if rooted else _rootings)(shapes[span])
        _topologies(clades, tree.children, species, survive, chances := np.empty(len(clades)))
        out[span] = chances.reshape(span.stop - span.start, -1).sum(axis=1)
    return out


def ranked_probabilities(tree: Populations, shapes: Ints) -> Floats:
    """Return the probability of each ranked shape (after Stadler and Degnan 2012).

    Between two speciations the state is how many of the gene's merges have happened. The next
    comes at rate 1 if one population holds its taxa, and any other merge ends the history.
    """
    taxa, species = len(tree.children) + 1, _species_bits(tree)
    age = np.zeros(2 * taxa - 1)
    for inner in range(taxa - 2, -1, -1):
        age[tree.children[inner]] = age[taxa + inner] - tree.length[tree.children[inner]]
    age[:taxa] = -np.inf
    end = np.full(len(age), FOREVER)
    end[tree.children] = age[taxa:, None]
    times = np.append(np.unique(age[taxa:]), FOREVER)
    out = np.empty(len(shapes))
    steps = np.arange(taxa)
    for span in spans(len(shapes), 1000):
        clades = _clade_bits(shapes[span])
        chance = np.tile(np.eye(1, taxa), (len(clades), 1, 1))
        for low, high in zip(times, times[1:], strict=False):
            populations = species[(age <= low) & (low < end)]
            holds = clades[:, :, None] & ~populations == 0
            alive = np.bitwise_count(populations) - np.pad(holds, ((0, 0), (1, 0), (0, 0))).cumsum(
                axis=1
            )
            rates = np.zeros((len(clades), taxa, taxa))
            rates[:, steps, steps] = -(alive * (alive - 1) / 2).sum(axis=2)
            rates[:, steps[:-1], steps[1:]] = holds.any(axis=2)
            chance = chance @ exponential(rates, high - low)
        out[span] = chance[:, 0, -1]
    return out


@kernel
def _clades(
    held: Ints, sizes: Ints, children: Ints, survive: Floats, with_rest: bool, out: Floats
) -> None:
    """A state is the number of lineages from inside the clade and from outside it.

    `held` counts the clade's taxa below each species node. A mixed merge ends a history; so, with
    success, does the last merge inside the clade, or `with_rest` on both sides.
    """
    taxa = len(children) + 1
    leaving = np.zeros((2 * taxa, taxa + 2, taxa + 2))
    entering, weight = np.empty((taxa + 2, taxa + 2)), np.empty(taxa + 3)
    for c in range(len(held)):
        own, out[c] = held[c], 0.0
        for node in range(2 * taxa - 1):
            inner, outer, result = own[node], sizes[node] - own[node], leaving[node]
            for a in range(inner + 1):
                for b in range(outer + 1):
                    result[a, b] = entering[a, b] = 0.0
            if node < taxa:
                result[inner, outer] = 1.0
                continue
            left, right = children[node - taxa, 0], children[node - taxa, 1]
            for a in range(own[left] + 1):
                for b in range(sizes[left] - own[left] + 1):
                    for i in range(own[right] + 1 if leaving[left, a, b] > 0 else 0):
                        for j in range(sizes[right] - own[right] + 1):
                            entering[a + i, b + j] += leaving[left, a, b] * leaving[right, i, j]
            for u in range(2, sizes[node] + 1):
                for a in range(inner + 2):
                    weight[a] = entering[a, u - a] if a <= inner and 0 <= u - a <= outer else 0.0
                for alive in range(u, 0, -1):
                    done = alive == 2 and sizes[node] == taxa if with_rest else inner == own[-1]
                    if done and weight[1] > 0:
                        for v in range(1, alive + 1):
                            out[c] += weight[1] * survive[node, u, v]
                        weight[1] = 0.0
                    for a in range(min(inner, alive) + 1):
                        b = alive - a
                        if weight[a] > 0:
                            result[a, b] += weight[a] * survive[node, u, alive]
                        ways = weight[a] * b * (b - 1) + weight[a + 1] * a * (a + 1)
                        weight[a] = ways / max(alive * (alive - 1), 1)
                    weight[min(inner + 1, alive)] = 0.0


def clade_probabilities(tree: Populations, members: Ints, with_rest: bool = False) -> Floats:
    """Return the probability that each 0/1 row of taxa is a clade, `with_rest` as another."""
    below, out, survive = members_of(tree), np.empty(len(members)), survivals(tree)
    for span in spans(len(members), 2000):
        _clades(
            members[span] @ below.T, below.sum(axis=1), tree.children, survive, with_rest, out[span]
        )
    return out
