"""Combs of trees that lack taxa. The absent tips come last, and join the rest at infinity."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar.trees._combs import Combs, Layout, lay_out
from phylohar.trees._flat import FlatTrees, Nodes, with_taxa


def present_in(nodes: Nodes, taxa: int) -> Flags:
    """Return which taxa each tree has."""
    present = np.zeros((len(nodes.offsets) - 1, taxa + 1), np.bool_)
    present[np.repeat(np.arange(len(present)), np.diff(nodes.offsets)), nodes.taxon] = True
    return np.ascontiguousarray(present[:, :-1])


def by_size(trees: FlatTrees) -> Iterator[tuple[Ints, Nodes, Ints]]:
    """Yield the rows with equally many tips, those trees with tips 0, 1 ..., and their taxa."""
    sizes = trees.nodes.count_by_tree(trees.nodes.taxon >= 0)
    for size in np.unique(sizes).tolist():
        part = trees[rows := np.flatnonzero(sizes == size)]
        taxon = with_taxa(part, part.taxa, trees.taxa).nodes.taxon.copy()
        tips = np.flatnonzero(taxon >= 0).reshape(len(rows), size)
        tips = np.take_along_axis(tips, np.argsort(taxon[tips], axis=1, kind="stable"), axis=1)
        names, taxon[tips] = taxon[tips], np.arange(size)
        yield rows, replace(part.nodes, taxon=taxon), names


def incomplete_combs(trees: FlatTrees, combs_of: Callable[[Ints, Nodes, Layout], Combs]) -> Combs:
    """Lay out any trees, by a function of the rows, nodes and layout of those of one size."""
    absent = ~present_in(trees.nodes, len(trees.taxa))
    order = np.argsort(absent, axis=1, kind="stable").astype(np.int32)
    gaps = np.full((len(trees), len(trees.taxa) - 1), np.inf)
    for rows, nodes, names in by_size(trees):
        own, size = combs_of(rows, nodes, lay_out(nodes, names.shape[1])), names.shape[1]
        order[rows, :size] = np.take_along_axis(names, own.order, axis=1)
        gaps[rows, : size - 1] = own.gaps
    return Combs(order, gaps)


def sizes_of(combs: Combs) -> Ints:
    """Return how many taxa each tree has."""
    return np.asarray(np.isfinite(combs.gaps).sum(axis=1) + 1)


def taxa_of(combs: Combs) -> Flags:
    """Return which taxa each tree has."""
    return np.asarray(np.argsort(combs.order, axis=1) < sizes_of(combs)[:, None])


def pruned(combs: Combs, present: Flags) -> Combs:
    """Take from each whole tree the taxa that its row of `present` lacks."""
    kept = np.take_along_axis(present, combs.order, axis=1)
    order = np.take_along_axis(combs.order, np.argsort(~kept, axis=1, kind="stable"), axis=1)
    closed = np.column_stack([combs.gaps, np.full(len(combs), np.inf)])
    gaps = np.full(closed.shape, np.inf)
    gaps[np.sort(kept, axis=1)[:, ::-1]] = np.maximum.reduceat(closed.ravel(), np.flatnonzero(kept))
    return Combs(order, np.ascontiguousarray(gaps[:, :-1]))
