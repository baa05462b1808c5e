"""Map each duplication of the families to the branch above the common ancestor of its species."""

import itertools
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Ints, spread_evenly
from phylohar.quartets._fit import Fitted
from phylohar.quartets._root import rooted_by_genes
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees, Nodes, with_taxa
from phylohar.trees._hierarchy import Hierarchy
from phylohar.trees._names import lookup

_MOST_TO_ROOT_BY = 2000


class Duplications(NamedTuple):
    """A row for each node of the rooted species tree, its root and its tips too."""

    taxa: tuple[str, ...]
    members: Flags  # (node, taxon)
    counts: Ints
    families: Ints  # that have one or more there
    is_root_guessed: bool

    def names(self, node: int) -> list[str]:
        """Return the taxa below a node."""
        return [*itertools.compress(self.taxa, self.members[node])]

    def at_branches(self, clades: Flags) -> list[int]:
        """Return the count of the branch of each clade, on whichever side of it the root is."""
        count_of = dict(zip(map(bytes, self.members), self.counts.tolist(), strict=True))
        return [count_of.get(bytes(each), count_of.get(bytes(~each), 0)) for each in clades]


def _rooted(fitted: Fitted, genes: FlatTrees, split: Ints) -> Nodes:
    """Without an outgroup, the roots of the families that were `split` root the species tree."""
    if fitted.rooted or len(rows := np.flatnonzero(np.isin(genes.positions, split))) == 0:
        return fitted.nodes()[0]
    parts = genes[rows[spread_evenly(len(rows), _MOST_TO_ROOT_BY)]]
    return rooted_by_genes(fitted, with_taxa(parts, parts.taxa, genes.taxa).nodes, None)


def mapped_duplications(study: Study, fitted: Fitted) -> Duplications | None:
    """Count the duplications of the families that are used, if the genes are families."""
    if (split := study.preparation.split) is None:
        return None
    families, genes = split.families, study.genes
    with_paralogs = families.positions[families.duplications(lookup(families.taxa, genes.taxa))[0]]
    nodes = _rooted(fitted, genes, with_paralogs)
    tree = Hierarchy(nodes.parent.tolist())
    taxon, place = nodes.taxon[tree.source], np.full(len(fitted.taxa) + 1, -1)
    place[taxon[taxon >= 0]] = np.flatnonzero(taxon >= 0)
    family, first, last = families.duplications(place[lookup(families.taxa, fitted.taxa)])
    used, end = np.isin(families.positions[family], genes.positions), np.array(tree.end)
    family, node, last, parent = family[used], first[used], last[used], np.array(tree.parent)
    while (short := end[node] <= last).any():
        node[short] = parent[node[short]]
    own = np.arange(len(tree))[:, None]
    return Duplications(
        taxa=fitted.taxa,
        members=(own <= place[:-1]) & (place[:-1] < end[own]),
        counts=np.bincount(node, minlength=len(tree)),
        families=np.bincount(np.unique(family * len(tree) + node) % len(tree), minlength=len(tree)),
        is_root_guessed=not fitted.rooted,
    )
