"""A first history, without gene flow, from the triplets around each branch."""

import numpy as np

from phylohar._core.arrays import Flags
from phylohar.coalescent.contrasts._candidate import INGROUP, Candidate
from phylohar.coalescent.contrasts._triplets import Cells, Measure, contrasts
from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._genes import Genes


def around_branches(tree: RootedTree) -> tuple[Cells, Flags]:
    """Set each inner branch of the ingroup against each taxon of its sister.

    Also return which cells belong to each branch.
    """
    nodes, taxa = tree.inner[2:], tree.members.shape[1]
    cells = Cells.of(tree, nodes, np.append(np.arange(taxa - 1), -1))
    beside = (tree.members[tree.parent[nodes]] & ~tree.members[nodes])[:, :-1]
    index = np.where(beside, np.cumsum(beside).reshape(beside.shape) - 1, -1)
    return cells._replace(numbers=index), np.nonzero(beside)[0] == np.arange(len(nodes))[:, None]


def first_history(tree: RootedTree, genes: Genes) -> Candidate:
    """Take each branch's length and coalescent units as if it had no gene flow."""
    nodes, (cells, rows) = tree.inner[2:], around_branches(tree)
    _, counts, sums = genes.summed(cells, np.zeros(len(genes), np.int64), lambda values: values)
    totals, seen = np.tensordot(rows, sums, 1), rows @ counts[0]
    excess = contrasts(totals)[:, 1] / (seen[:, None] + 1)
    units = np.clip(
        -np.log1p(-excess[:, Measure.SHARE]), constants.SHORTEST_START, 2 * constants.LONG
    )
    lengths = np.ones(len(tree))
    if genes.has_lengths:
        own, short = excess[:, Measure.LENGTH].clip(0), units <= max(constants.LONG, units.min())
        size = float(np.clip(own[short].sum() / units[short].sum(), *constants.SIZE_RANGE))
        lengths[nodes] = np.maximum(own, constants.SHORTEST_START * size)
        top = totals[tree.parent[nodes] == INGROUP].sum(axis=(0, 1))
        lengths[INGROUP] = np.clip(
            top[Measure.DEPTH] / max(top[Measure.SHARE], 1e-9), *constants.DEPTH_RANGE
        )
    else:  # any scale will do that leaves the tips some length
        lengths[nodes] = units
        size = (1 - constants.PLAIN_DEPTH) / (tree.depths(lengths).max() + constants.LONG)
        lengths[nodes], lengths[INGROUP] = units * size, constants.PLAIN_DEPTH
    sizes = np.full(len(tree), size)
    sizes[nodes] = np.where(
        units < constants.LONG, lengths[nodes] / units, np.minimum(size, lengths[nodes] / units)
    )
    return Candidate(tree, genes.usual, np.log([*lengths, *sizes, size]))
