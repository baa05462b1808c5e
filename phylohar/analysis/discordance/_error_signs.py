"""Discordance where lineage sorting hardly makes any, which points to error in the gene trees."""

import math
from typing import NamedTuple

import numpy as np

from phylohar.coalescent._length_moments import Moment
from phylohar.inference._table import BranchTable
from phylohar.inference.lengths._substitutions import Substitutions
from phylohar.trees._flat import FlatTrees

# A branch is long at this many coalescent units, even in a population so many times the usual.
_LONG, _LARGER = 5.0, 3.0
# It has too much discordance with this share of the genes, if those are at least so many.
_TOO_MUCH, _FEWEST_DISCORDANT = 0.03, 5
# Branches under this many units cannot measure a population.
_SHORTEST = 0.1
_CLEAR, _FEWEST_GENES = 3.0, 40


class LongBranches(NamedTuple):
    """How many long branches have too much discordance, and the worst of them."""

    branches: int
    taxa: list[str]
    discordance: float


class ShortGenes(NamedTuple):
    """The discordance of the quarter of the genes with the shortest edges, and of the longest."""

    shortest: float
    longest: float


def long_branch_discordance(table: BranchTable, lengths: Substitutions) -> LongBranches | None:
    """The shorter branches say how many substitutions a coalescent unit has."""
    above, evidence = lengths.fitted.nodes(collapsed=False)[1], table.fitted.evidence
    apparent = np.nan_to_num(lengths.moments.shared()[:, Moment.APPARENT, 0])
    own = np.bincount(above[above >= 0], apparent[above >= 0], len(table))
    telling = (evidence.lengths > _SHORTEST) & (own > 0) & ~table.tests.asymmetric
    if not telling.any():
        return None
    shorter = telling & (own <= np.median(own[telling]))
    size = np.median(own[shorter] / evidence.lengths[shorter])
    discordance = np.nan_to_num(1 - table.shares[:, 0]) * telling * (own > _LONG * _LARGER * size)
    odd = (discordance > _TOO_MUCH) & (evidence.totals[:, 1:].sum(axis=1) >= _FEWEST_DISCORDANT)
    if not odd.any():
        return None
    worst = int((discordance * odd).argmax())
    return LongBranches(int(odd.sum()), table.names(worst), float(discordance[worst]))


def short_gene_discordance(table: BranchTable, genes: FlatTrees) -> ShortGenes | None:
    """Lineage sorting does not depend on a gene's rate, and a deep discordant gene is longer."""
    nodes, shares = genes.nodes, table.fitted.evidence.shares
    total = np.add.reduceat(np.where(nodes.parent >= 0, nodes.length, 0), nodes.offsets[:-1])
    total, tips = map(genes.origins.by_family, (total, nodes.count_by_tree(nodes.taxon >= 0)))
    resolved = shares.sum(axis=2)
    rows = np.flatnonzero(~np.isnan(total) & resolved.any(axis=1))
    if len(rows) < _FEWEST_GENES or np.ptp(total[rows] / tips[rows]) == 0:
        return None
    # Each gene is held to the usual discordance of the branches that it can show.
    usual = np.nan_to_num(table.shares[:, 0])
    excess = (resolved @ usual - shares[:, :, 0].sum(axis=1))[rows] / resolved[rows].sum(axis=1)
    order, quarter = np.argsort(total[rows] / tips[rows], kind="stable"), len(rows) // 4
    short, long = excess[order[:quarter]], excess[order[-quarter:]]
    error = math.sqrt((short.var() + long.var()) / quarter * table.tests.inflation.max())
    if not short.mean() - long.mean() > _CLEAR * error:
        return None
    overall = 1 - shares[:, :, 0].sum() / resolved.sum()
    return ShortGenes(float(overall + short.mean()), float(max(overall + long.mean(), 0)))
