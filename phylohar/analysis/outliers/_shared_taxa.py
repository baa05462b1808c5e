"""Tropical distances between genes that lack taxa, each two on the taxa that they share."""

import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Ints, spread_evenly
from phylohar._core.compiler.jit import kernel
from phylohar.trees._combs import Combs, fill_vector, pair_index

_MOST_COMPARED, _FEWEST_PAIRS = 400, 30


@kernel
def _least_shared(
    under_order: Ints, under_gaps: Floats, order: Ints, gaps: Floats, vector: Floats,
    least: Floats, shared: Ints,
) -> None:  # fmt: skip
    """Find min(x - v) on the shared taxa, with both trees scaled to a top of 1 there."""
    taxa = order.shape[1]
    has, own, other = np.empty(taxa, np.bool_), np.empty(taxa), np.empty(taxa)
    for v in range(len(under_order)):
        fill_vector(under_order[v], under_gaps[v], vector)
        for i in range(taxa):
            has[under_order[v, i]] = i == 0 or under_gaps[v, i - 1] < np.inf
        for x in range(len(order)):
            count, before, between, own_top, other_top = 0, -1, 0.0, 1e-300, 1e-300
            for i in range(taxa):
                between = max(between, gaps[x, i - 1]) if i else 0.0
                if between == np.inf:
                    break
                if has[order[x, i]]:
                    if before >= 0:
                        own[count] = between
                        other[count] = vector[pair_index(before, order[x, i], taxa)]
                        own_top, other_top = max(own_top, between), max(other_top, other[count])
                        count += 1
                    before, between = order[x, i], 0.0
            lowest = 0.0
            for i in range(count):
                lowest = min(lowest, own[i] / own_top - other[i] / other_top)
            least[v, x], shared[v, x] = lowest, count + 1


def _one_way(under: Combs, over: Combs) -> tuple[Floats, Ints]:
    least, shared = np.empty((len(under), len(over))), np.empty((len(under), len(over)), np.int32)
    vector = np.empty(math.comb(under.order.shape[1], 2))
    _least_shared(under.order, under.gaps, over.order, over.gaps, vector, least, shared)
    return least, shared


def shared_distances(rows: Combs, columns: Combs) -> tuple[Floats, Ints]:
    """Return the distances between incomplete combs with a top of 1, and their shared taxa."""
    least, shared = _one_way(rows, columns)
    return -least - _one_way(columns, rows)[0].T, shared


@dataclass(frozen=True, eq=False)
class SharedDistances:
    """Trees lie closer on fewer taxa, so each distance is moved to the scale of the most."""

    genes: Combs  # incomplete, and of one height
    medians: Floats  # of the distances, for each number of shared taxa
    spreads: Floats

    @classmethod
    def of(cls, genes: Combs) -> "SharedDistances":
        """Learn how the distances of some of the genes grow with the taxa that they share."""
        some = genes[spread_evenly(len(genes), _MOST_COMPARED)]
        sizes = np.arange(genes.order.shape[1] + 1)
        apart, shared = (
            each[np.triu_indices(len(some), 1)] for each in shared_distances(some, some)
        )
        known = sizes[3:][np.bincount(shared, minlength=len(sizes))[3:] >= _FEWEST_PAIRS]
        if len(known) == 0:
            return cls(genes, np.full(len(sizes), np.median(apart)), np.ones(len(sizes)))
        medians = np.array([np.median(apart[shared == size]) for size in known])
        spreads = np.array([apart[shared == size].std() for size in known])
        spreads = np.maximum(spreads, spreads.max() / 4) + 1e-9
        return cls(genes, np.interp(sizes, known, medians), np.interp(sizes, known, spreads))

    def rows(self, span: slice) -> Floats:
        """Return the distances from some genes to all. Under three shared taxa say nothing."""
        apart, shared = shared_distances(self.genes[span], self.genes)
        beyond = (apart - self.medians[shared]) / self.spreads[shared] * (shared > 2)
        moved = np.maximum(self.medians[-1] + beyond * self.spreads[-1], 0)
        moved[np.arange(len(moved)), np.arange(span.start, span.stop)] = 0
        return np.asarray(moved * self.genes.gaps[0, np.isfinite(self.genes.gaps[0])].max())
