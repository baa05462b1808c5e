"""A species tree as the multispecies coalescent needs it, and simulation inside it."""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import kernel

# In coalescent units: so long that exp(-FOREVER) is 0, and every lineage merges.
FOREVER = 800.0


class Populations(NamedTuple):
    """A binary tree. Nodes below m are the taxa; inner node m + i has `children[i]`, which come
    before it. `length` is that of the branch above a node, and `start` is the node's age."""

    children: Ints
    length: Floats
    start: Floats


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
def simulate_inside(tree: Populations, rng: Generator, order: Ints, gaps: Floats) -> None:
    """Fill each row with a gene tree. A lineage is a linked list of leaves, named by its first."""
    taxa = order.shape[1]
    begin, alive, size = np.empty((3, 2 * taxa), np.int64)  # of each species node's lineages
    lineages, tail, following = np.empty((3, taxa), np.int64)
    after, latest = np.empty(taxa), np.empty(2 * taxa)
    for node in range(2 * taxa - 1):
        inner = node - taxa
        size[node] = (
            1 if inner < 0 else size[tree.children[inner, 0]] + size[tree.children[inner, 1]]
        )
    begin[2 * taxa - 2] = 0
    for inner in range(taxa - 2, -1, -1):
        left, right = tree.children[inner, 0], tree.children[inner, 1]
        begin[left], begin[right] = begin[taxa + inner], begin[taxa + inner] + size[left]
    for t in range(len(order)):
        for leaf in range(taxa):
            lineages[begin[leaf]], alive[leaf], tail[leaf], latest[leaf] = leaf, 1, leaf, 0.0
        for node in range(taxa, 2 * taxa - 1):
            left = tree.children[node - taxa, 0]
            right = tree.children[node - taxa, 1]
            at = begin[node]
            for i in range(alive[right]):
                lineages[at + alive[left] + i] = lineages[begin[right] + i]
            count = alive[left] + alive[right]
            # A branch of unknown length lasts until its lineages have merged.
            now = latest[node] = max(tree.start[node], latest[left], latest[right])
            while count > 1:
                now -= np.log(1.0 - rng.random()) / (count * (count - 1) / 2)
                if now > tree.start[node] + tree.length[node]:
                    break
                i, j = int(rng.random() * count), int(rng.random() * (count - 1))
                j += j >= i
                a, b = lineages[at + i], lineages[at + j]
                following[tail[a]], after[tail[a]], tail[a] = b, 2 * now, tail[b]
                count -= 1
                lineages[at + j], latest[node] = lineages[at + count], now
            alive[node] = count
        leaf = lineages[0]
        for i in range(taxa - 1):
            order[t, i], gaps[t, i], leaf = leaf, after[leaf], following[leaf]
        order[t, taxa - 1] = leaf
