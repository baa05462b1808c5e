"""The entropy that is lost when a taxon is pruned (Klawitter, Bouckaert and Drummond 2024)."""

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.compiler.jit import kernel
from phylohar.trees.clades._graph import CladeGraph, split_keys, sum_of_p_log_p
from phylohar.trees.clades._numbering import Numbering


@kernel
def _holding(taxon: int, starts: Ints, above: Ints, parent: Ints, has: Flags, out: Ints) -> int:
    """List the splits that hold a taxon, and mark their clades. `above` has those of each part."""
    count, done, clade = 0, 0, taxon
    has[taxon] = True
    while clade >= 0:
        for at in range(starts[clade], starts[clade + 1]):
            out[count], count = above[at], count + 1
        clade = -1
        while clade < 0 and done < count:
            if not has[parent[out[done]]]:
                clade, has[parent[out[done]]] = parent[out[done]], True
            done += 1
    return count


def _gain(keys: Ints, shares: Floats, known: Numbering, before: Floats) -> float:
    """Return by how much the sum of p log p grows as some shares join those that are known."""
    distinct, which = np.unique(keys, return_inverse=True)
    old = np.where((found := known.find(distinct)) >= 0, before[found], 0)
    return sum_of_p_log_p(old + np.bincount(which, shares, len(old))) - sum_of_p_log_p(old)


def lost_entropies(graph: CladeGraph) -> Floats:
    """Return it for each taxon. Only the splits that hold the taxon change."""
    keys, count, splits = graph.clades.keys, len(graph.shares), Numbering()
    is_partial = graph.is_partial[graph.parent]
    splits.add(split_keys(keys[graph.left], keys[graph.right], is_partial))
    parts = np.append(graph.left, graph.right)
    starts = np.append(0, np.cumsum(np.bincount(parts, minlength=len(keys))))
    above, room = np.argsort(parts, kind="stable") % count, np.empty(count, np.int64)
    has, lost = np.zeros(len(keys), np.bool_), np.zeros(graph.taxa)
    for taxon in range(graph.taxa):
        own = room[: _holding(taxon, starts, above, graph.parent, has, room)]
        clades = np.unique(graph.parent[own])
        lost[taxon] = sum_of_p_log_p(graph.frequencies[clades]) - sum_of_p_log_p(graph.shares[own])
        own = own[(graph.left[own] != taxon) & (graph.right[own] != taxon)]  # the others vanish
        whole, left, right = (
            keys[each[own]] - keys[taxon] * has[each[own]]
            for each in (graph.parent, graph.left, graph.right)
        )
        lost[taxon] -= _gain(whole, graph.shares[own], graph.clades, graph.frequencies)
        lost[taxon] += _gain(
            split_keys(left, right, is_partial[own]), graph.shares[own], splits, graph.shares
        )
        has[clades], has[taxon] = False, False
    return np.asarray(lost.round(12))
