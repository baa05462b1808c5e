"""A first species tree: neighbour joining on the mean number of edges between two tips.

This is ASTRID (Vachaspati and Warnow 2015).
"""

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.compiler.interpreter import interpreted_while_small
from phylohar._core.compiler.jit import kernel
from phylohar._core.limits import require_memory
from phylohar.quartets._counts import Forest
from phylohar.quartets._unrooted import Unrooted


@interpreted_while_small(lambda forest, widest, *_: len(forest.child) * (30 + widest) / 5e6)
@kernel
def _sum_paths(forest: Forest, widest: int, sums: Floats, times: Floats) -> None:
    """Add each gene's path between every two tips, to one of the pair's two cells."""
    size, begin, level, order, depth = np.empty((5, widest), np.int64)
    vote = np.ones(widest)
    for gene in range(len(forest.weight)):
        start = forest.roots[gene]
        count = forest.roots[gene + 1] - forest.roots[gene]
        weight = forest.weight[gene]
        for node in range(count):
            size[node] = 0
            for at in range(forest.first[start + node], forest.first[start + node + 1]):
                size[node] += (
                    1 if forest.child[at] < forest.taxa else size[forest.child[at] - forest.taxa]
                )
        begin[count - 1] = level[count - 1] = 0
        for joining in range(2):  # place the tips, then pair them at each node
            for node in range(count - 1, -1, -1):
                at = forest.first[start + node]
                stop = forest.first[start + node + 1]
                place = begin[node]
                # A root with two children is no node of the unrooted tree.
                fork = 2 * level[node] + (node == count - 1 and stop - at == 2)
                for child in forest.child[at:stop]:
                    inner = child - forest.taxa
                    if inner < 0:
                        order[place], depth[place] = child, level[node] + 1
                        if len(forest.votes):
                            vote[place] = forest.votes[gene, child]
                    else:
                        begin[inner], level[inner] = place, level[node] + 1
                    end = place + (1 if inner < 0 else size[inner])
                    for i in range(begin[node], place if joining else 0):
                        own_sums, own_times, up = sums[order[i]], times[order[i]], depth[i] - fork
                        for j in range(place, end):
                            share = weight * vote[i] * vote[j]
                            own_sums[np.uint64(order[j])] += share * (up + depth[j])
                            own_times[np.uint64(order[j])] += share
                    place = end


def mean_paths(forest: Forest) -> Floats:
    """Return the mean path between the tips of each two taxa, or of one; NaN if there is none."""
    require_memory(40.0 * forest.taxa**2, f"the distances of {forest.taxa:,} taxa")
    sums, times = np.zeros((2, forest.taxa, forest.taxa))
    _sum_paths(forest, int(np.diff(forest.first[forest.roots]).max()), sums, times)
    with np.errstate(invalid="ignore"):
        return np.asarray((sums + sums.T) / (times + times.T))


def neighbour_joining(paths: Floats) -> Unrooted:
    """Join the taxa, which must be connected. An unknown path is taken from the taxa between."""
    paths, taxa = np.nan_to_num(paths, nan=np.inf), len(paths)
    while len(rows := np.flatnonzero(np.isinf(paths).any(axis=1))):
        for row in rows:
            # A path through a third tip goes down that tip's own edge and back.
            through = (paths[row, :, None] + paths).min(axis=0) - 2
            paths[row] = paths[:, row] = np.where(np.isinf(paths[row]), through, paths[row])
    tree, nodes = Unrooted([[] for _ in range(taxa)], taxa), [*range(taxa)]
    for alive in range(taxa, 2, -1):
        live = paths[:alive, :alive]
        reach = live.sum(axis=1) / (alive - 2)
        costs = live - reach - reach[:, None]
        np.fill_diagonal(costs, np.inf)
        i, j = sorted(divmod(int(costs.argmin()), alive))
        live[i] = live[:, i] = (live[i] + live[j] - live[i, j]) / 2
        nodes[i] = tree.join(nodes[i], nodes[j])
        live[j] = live[-1]
        live[:, j], nodes[j] = live[:, -1], nodes[alive - 1]
    tree.link(nodes[0], nodes[1])
    return tree
