"""UPGMA (average linkage) in O(m^2), by the nearest-neighbour chain."""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.compiler.intrinsics import lesser
from phylohar._core.compiler.jit import helper, kernel
from phylohar.trees._combs import Combs


class Linkage(NamedTuple):
    """The scratch of `link_average`. A cluster is a linked list of leaves."""

    matrix: Floats  # the distances among the clusters
    size: Floats
    head: Ints
    tail: Ints
    following: Ints  # for each leaf, the next
    after: Floats  # and the gap between them
    chain: Ints  # of nearest neighbours


def upgma_work(taxa: int) -> Linkage:
    """Return the scratch arrays of `link_average`."""
    size, after = np.empty((2, taxa))
    head, tail, following, chain = np.empty((4, taxa), np.int64)
    return Linkage(np.empty((taxa, taxa)), size, head, tail, following, after, chain)


@helper
def link_average(vector: Floats, order: Ints, gaps: Floats, work: Linkage) -> None:
    """Write the comb of the UPGMA tree of `vector`."""
    matrix, size, head, tail, following, after, chain = work
    taxa, pair = len(order), 0
    for i in range(taxa):
        row, size[i], head[i], tail[i] = matrix[i], 1.0, i, i
        for j in range(i):
            row[j] = matrix[j, i]
        row[i] = np.inf
        for j in range(taxa - i - 1):
            row[np.uint64(i + 1 + j)] = vector[np.uint64(pair + j)]
        pair += taxa - i - 1
    depth = 0
    # The clusters that are left always fill the first `alive` rows, so that scans shrink.
    for alive in range(taxa, 1, -1):
        if depth == 0:
            chain[0], depth = 0, 1
        while True:
            row, least = matrix[chain[depth - 1]], np.inf
            for j in range(alive):
                least = lesser(least, row[j])
            if depth > 1 and row[chain[depth - 2]] == least:
                break
            nearest = 0
            while row[np.uint64(nearest)] != least:
                nearest += 1
            chain[depth] = nearest
            depth += 1
        depth -= 2
        a = min(chain[depth], chain[depth + 1])
        b = max(chain[depth], chain[depth + 1])
        last = alive - 1
        following[tail[a]], after[tail[a]], tail[a] = head[b], least, tail[b]
        share = size[b] / (size[a] + size[b])
        size[a] += size[b]
        merged, gone, moved = matrix[a], matrix[b], matrix[last]
        for j in range(alive):
            # In this form the mean of two equal distances is exact, and polytomies survive.
            merged[j] += share * (gone[j] - merged[j])
        merged[a], merged[b] = np.inf, merged[last]
        moved[a], moved[b] = merged[last], np.inf
        size[b], head[b], tail[b] = size[last], head[last], tail[last]
        for j in range(last):
            gone[j] = moved[j]
        for j in range(last):
            matrix[j, a], matrix[j, b] = merged[j], gone[j]
        for i in range(depth):
            chain[i] = b if chain[i] == last else chain[i]
    leaf = head[0]
    for i in range(taxa - 1):
        order[i], gaps[i], leaf = leaf, after[leaf], following[leaf]
    order[taxa - 1] = leaf


@kernel
def _link_rows(vectors: Floats, order: Ints, gaps: Floats, work: Linkage) -> None:
    for t in range(len(order)):
        link_average(vectors[t], order[t], gaps[t], work)


def average_linkage(vectors: Floats, taxa: int) -> Combs:
    """Return the UPGMA tree of each row."""
    combs = Combs.empty(len(vectors), taxa)
    _link_rows(np.ascontiguousarray(vectors), combs.order, combs.gaps, upgma_work(taxa))
    return combs
