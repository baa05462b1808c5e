"""Tropical distances between trees in O(m) a pair.

For ultrametrics x and v, min(x - v) is reached at a pair of neighbours in x's leaf order.
"""

import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.compiler.intrinsics import lesser
from phylohar._core.compiler.jit import kernel
from phylohar._core.limits import require_memory, require_vector_taxa
from phylohar.trees._combs import Combs, fill_vector

_LANES, _MOST_PAIRS = 32, 250_000


def neighbour_pairs(combs: Combs) -> Ints:
    """Return the place in a vector of each gap's two neighbours."""
    left, right, taxa = combs.order[:, :-1], combs.order[:, 1:], combs.order.shape[1]
    low, high = np.minimum(left, right), np.maximum(left, right)
    return np.asarray(low * (2 * taxa - low - 3) // 2 + high - 1, np.uint32)


@kernel
def _least(
    pairs: Ints, rows: Ints, gaps: Floats, order: Ints, under: Floats, vector: Floats,
    table: Floats, out: Floats,
) -> None:  # fmt: skip
    """`pairs` are all the neighbours in the trees x, and `rows` has the place of each gap's among
    them. `table` takes those distances of several trees v, which are compared side by side."""
    least = np.empty(_LANES)
    for block in range(0, len(order), _LANES):
        used = min(_LANES, len(order) - block)
        for lane in range(used):
            fill_vector(order[block + lane], under[block + lane], vector)
            for j in range(len(pairs)):
                table[j, lane] = vector[pairs[j]]
        for x in range(len(rows)):
            for lane in range(_LANES):
                least[lane] = np.inf
            for k in range(rows.shape[1]):
                gap, row = gaps[x, k], table[rows[x, k]]
                for lane in range(_LANES):
                    least[lane] = lesser(least[lane], gap - row[lane])
            for lane in range(used):
                out[block + lane, x] = least[lane]


def least_gaps(under: Combs, over: Combs) -> Floats:
    """Return min(x - v), with a row for each v of `under` and a column for each x of `over`."""
    taxa = under.order.shape[1]
    require_vector_taxa(taxa)
    require_memory(24 * len(under) * len(over), f"{len(under):,} by {len(over):,} distances")
    out, vector = np.empty((len(under), len(over))), np.empty(math.comb(taxa, 2))
    for span in spans(len(over), len(over) if len(vector) <= _MOST_PAIRS else _MOST_PAIRS // taxa):
        some, is_used = over[span], np.zeros(len(vector), np.bool_)
        is_used[own := neighbour_pairs(some)] = True
        pairs = np.flatnonzero(is_used).astype(np.uint32)
        rows, table = np.cumsum(is_used, dtype=np.uint32)[own] - 1, np.zeros((len(pairs), _LANES))
        part = out if len(some) == len(over) else np.empty((len(under), len(some)))
        _least(pairs, rows, some.gaps, under.order, under.gaps, vector, table, part)
        out[:, span] = part
    return out


def distances(rows: Combs, columns: Combs) -> Floats:
    """Return the distance from each tree of `rows` to each of `columns`."""
    forward = least_gaps(rows, columns)
    forward += (forward if rows is columns else least_gaps(columns, rows)).T
    return np.abs(forward, out=forward)


# Above this many genes the table is not held: 50 MB, and its assignment problem is slow.
MOST_HELD = 2500


@dataclass(frozen=True, eq=False)
class PairwiseDistances:
    """Genes of one height. `least[v, w]` is min(w - v), or None if they are too many."""

    genes: Combs
    least: Floats | None

    @classmethod
    def of(cls, genes: Combs) -> "PairwiseDistances":
        """Measure every pair now, if the table can be held."""
        return cls(genes, least_gaps(genes, genes) if len(genes) <= MOST_HELD else None)

    def __getitem__(self, rows: Ints) -> "PairwiseDistances":
        least = None if self.least is None else self.least[np.ix_(rows, rows)]
        return PairwiseDistances(self.genes[rows], least)

    def rows(self, span: slice) -> Floats:
        """Return the distances from some of the genes to all."""
        if self.least is None:
            return distances(self.genes[span], self.genes)
        return np.asarray(np.abs(self.least[span] + self.least[:, span].T))
