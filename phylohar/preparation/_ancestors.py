"""Sampled ancestors: taxa that some trees of a posterior have as nodes with one child."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Ints
from phylohar.trees._flat import FlatTrees, Nodes, with_taxa
from phylohar.trees._incomplete import present_in
from phylohar.trees._names import in_order, lookup


def named_lone_nodes(trees: FlatTrees, renamed: Callable[[str], str]) -> tuple[Ints, list[str]]:
    """Return the nodes that have one child and a label, and their labels after renaming."""
    labelled = trees.labels.nodes
    if len(labelled) == 0:
        return labelled, []
    lone = labelled[trees.nodes.child_counts()[labelled] == 1]
    return lone, [*map(renamed, trees.labels.among(lone).texts())]


def as_tips(
    trees: FlatTrees, ancestors: Collection[str], renamed: Callable[[str], str]
) -> FlatTrees:
    """Hang each of the `ancestors` from its node, as a tip on an edge of length 0."""
    lone, names = named_lone_nodes(trees, renamed)
    taxa = in_order([*trees.taxa, *(name for name in names if name in ancestors)])
    trees, taxon = with_taxa(trees, trees.taxa, taxa), lookup(names, taxa)[:-1]
    old, rows = trees.nodes, trees.nodes.tree_of(lone)
    wanted = np.isin(names, [*ancestors]) & ~present_in(old, len(taxa))[rows, taxon]
    lone, taxon, rows = lone[wanted], taxon[wanted], rows[wanted]
    ends, support = old.offsets[rows + 1], old.supports().copy()
    support[lone] = np.nan  # a name that is a number was read as a support
    nodes = Nodes(
        old.offsets + np.searchsorted(rows, np.arange(len(old.offsets))),
        np.insert(old.parent, ends, lone - old.offsets[rows]),
        np.insert(old.taxon, ends, taxon),
        np.insert(old.length, ends, 0 * old.length[lone + 1]),  # absent if its child's is
        np.insert(support, ends, np.nan) if len(old.support) else old.support,
    )
    sources = np.arange(len(old.parent))
    sources[lone] = -1
    return replace(trees, nodes=nodes, labels=trees.labels.among(np.insert(sources, ends, -1)))
