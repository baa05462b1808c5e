"""Genes and tips that conflict with the species tree more than lineage sorting allows.

A branch of t coalescent units is crossed by one more lineage with a chance of about exp(-t). So a
gene's conflict is the sum over the branches of t for each extra time that it breaks the branch's
split, by parsimony. That needs no root, and only the tips that the gene has.
"""

from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.jit import kernel
from phylohar._core.workers import generator
from phylohar.coalescent._given import GivenTree
from phylohar.quartets._fit import Fitted
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees._incomplete import present_in
from phylohar.trees._names import lookup

# The share of ordinary genes that each of the two limits lets be flagged.
_FALSE_ALARMS = 0.0012


@kernel
def _conflicts(
    offsets: Ints, parent: Ints, taxon: Ints, present: Flags, sides: Ints, costs: Floats,
    total: Floats, gains: Floats,
) -> None:  # fmt: skip
    """Find each gene's conflict, and how much of it goes with each tip.

    `sides` has 1 or -1 for each taxon and split. A subtree says 1, -1, or 0 if either will do. A
    polytomy is taken in its best resolution.
    """
    splits, widest = len(costs), 0
    for t in range(len(total)):
        widest = max(widest, offsets[t + 1] - offsets[t])
    says, hears, ones, others = np.empty((4, widest, splits), np.int32)
    changes = np.empty(splits, np.int32)
    for t in range(len(total)):
        start, size = offsets[t], offsets[t + 1] - offsets[t]
        for k in range(splits):
            changes[k] = hears[0, k] = 0
        for i in range(size):
            for k in range(splits):
                ones[i, k] = others[i, k] = 0
        for i in range(size - 1, -1, -1):
            tip, above = taxon[start + i], parent[start + i]
            for k in range(splits):
                says[i, k] = np.int32(ones[i, k] > 0) - np.int32(others[i, k] > 0)
                changes[k] += (ones[i, k] > 0) & (others[i, k] > 0)
            for k in range(splits if tip >= 0 and present[t, tip] else 0):
                says[i, k] = sides[tip, k]
            for k in range(splits if i else 0):
                ones[above, k] += says[i, k] > 0
                others[above, k] += says[i, k] < 0
        for k in range(splits):
            total[t] += costs[k] * max(changes[k] - 1, 0)
        for i in range(1, size):
            tip, above = taxon[start + i], parent[start + i]
            for k in range(splits):
                one = ones[above, k] + np.int32(hears[above, k] > 0) > np.int32(says[i, k] > 0)
                other = others[above, k] + np.int32(hears[above, k] < 0) > np.int32(says[i, k] < 0)
                hears[i, k] = np.int32(one) - np.int32(other)
            for k in range(splits if tip >= 0 else 0):
                gains[t, tip] += costs[k] * ((says[i, k] * hears[i, k] < 0) & (changes[k] > 1))


def _limit(observed: Floats, simulated: Floats) -> float:
    """Take the coalescent's limit, and move it out as far as the genes' own bulk is wider."""
    middle, upper, limit = np.quantile(simulated, [0.5, 0.9, 1 - _FALSE_ALARMS])
    own_middle, own_upper = np.quantile(observed, [0.5, 0.9])
    wider = max((own_upper - own_middle + 1) / (upper - middle + 1), 1)
    return float(max(own_middle, middle) + wider * (limit - middle)) + 1e-9


@dataclass(frozen=True, eq=False)
class Conflict:
    """The species tree's splits, and the most conflict that an ordinary gene or tip has."""

    sides: Ints  # (taxon, split)
    costs: Floats
    gene_limit: float = np.inf
    tip_limit: float = np.inf
    unusual: float = 0.0  # the share of the genes that conflict more than 95% of simulated ones

    @classmethod
    def of(cls, genes: FlatTrees, fitted: Fitted | None, outgroup: tuple[str, ...]) -> "Conflict":
        """Simulate genes in their species tree. Without one, nothing is in conflict."""
        taxa = len(genes.taxa)
        if fitted is None or taxa < 4:
            return cls(np.zeros((taxa, 0), np.int32), np.zeros(0))
        groups = fitted.evidence.groups[:, lookup(genes.taxa, fitted.taxa)[:-1]]
        sides = np.where(groups < 2, 1, -1).astype(np.int32).T.copy()
        model = cls(sides, np.nan_to_num(fitted.evidence.lengths))
        count = min(int(np.clip(2e8 / taxa**2, 2000, 20_000)), 100 * len(genes))
        coalescent = GivenTree.of_fitted(fitted, outgroup).model(genes.taxa, rooted=False)
        drawn = coalescent.simulate(count, generator(0)).nodes()  # the genes alone decide
        simulated = model.conflicts(drawn, np.ones((count, taxa), np.bool_))
        observed = model.conflicts(genes.nodes, present_in(genes.nodes, taxa))
        return replace(
            model,
            unusual=float(np.mean(observed[0] > np.quantile(simulated[0], 0.95) + 1e-9)),
            gene_limit=_limit(observed[0], simulated[0]),
            tip_limit=_limit(observed[1].max(axis=1), simulated[1].max(axis=1)),
        )

    @property
    def diameter(self) -> float:
        """The longest path along the species tree's inner branches, in coalescent units."""
        return float(self.costs.sum() - (self.sides * self.costs @ self.sides.T).min()) / 2

    def conflicts(self, nodes: Nodes, present: Flags) -> tuple[Floats, Floats]:
        """Return each gene's conflict, and how much removing each tip would take from it."""
        total, gains = np.zeros(len(present)), np.zeros(present.shape)
        present = np.ascontiguousarray(present)
        _conflicts(
            nodes.offsets, nodes.parent, nodes.taxon, present, self.sides, self.costs, total, gains
        )
        return total, gains
