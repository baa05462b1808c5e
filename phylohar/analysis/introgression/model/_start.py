"""A first history, without gene flow, from the triplets around each branch."""

import numpy as np

from phylohar._core.arrays import Flags
from phylohar.analysis.dating._tree import RootedTree
from phylohar.analysis.introgression.model._genes import Genes
from phylohar.analysis.introgression.model._history import INGROUP, History
from phylohar.analysis.introgression.model._triplets import Cells, Measure, contrasts

# Beyond this many coalescent units, discordance is too rare to measure a branch by.
_LONG = 3.0


def around_branches(tree: RootedTree) -> tuple[Cells, Flags]:
    """Set each inner branch of the ingroup against each taxon of its sister.

    Also return which cells belong to each branch.
    """
    nodes, taxa = tree.inner[2:], tree.members.shape[1]
    cells = Cells.of(tree, nodes, np.append(np.arange(taxa - 1), -1))
    beside = (tree.members[tree.parent[nodes]] & ~tree.members[nodes])[:, :-1]
    index = np.where(beside, np.cumsum(beside).reshape(beside.shape) - 1, -1)
    return cells._replace(numbers=index), np.nonzero(beside)[0] == np.arange(len(nodes))[:, None]


def first_history(tree: RootedTree, genes: Genes) -> History:
    """Take each branch's length and coalescent units as if it had no gene flow."""
    nodes, (cells, rows) = tree.inner[2:], around_branches(tree)
    sums, counts = genes.summed(cells, np.zeros(len(genes), np.int64), lambda values: values)
    totals, seen = np.tensordot(rows, sums[0], 1), rows @ counts[0]
    excess = contrasts(totals)[:, 1] / (seen[:, None] + 1)
    units = np.clip(-np.log1p(-excess[:, Measure.SHARE]), 0.02, 2 * _LONG)
    lengths = np.ones(len(tree))
    if genes.has_lengths:
        own, short = excess[:, Measure.LENGTH].clip(0), units <= max(_LONG, units.min())
        size = float(np.clip(own[short].sum() / units[short].sum(), 1e-4, 0.5))
        lengths[nodes] = np.maximum(own, 0.02 * size)
        top = totals[tree.parent[nodes] == INGROUP].sum(axis=(0, 1))
        lengths[INGROUP] = np.clip(top[Measure.DEPTH] / max(top[Measure.SHARE], 1e-9), 0.05, 0.999)
    else:  # any scale will do that leaves the tips some length
        lengths[nodes] = units
        size = 0.3 / (tree.depths(lengths).max() + _LONG)
        lengths[nodes], lengths[INGROUP] = units * size, 0.7
    sizes = np.full(len(tree), size)
    sizes[nodes] = np.where(
        units < _LONG, lengths[nodes] / units, np.minimum(size, lengths[nodes] / units)
    )
    return History(tree, genes.usual, np.log([*lengths, *sizes, size]))
